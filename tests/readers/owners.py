"""What the tests that hold a reader against the owner of its format share.

Each runs a few seeded grids. For many: ``OWNER_GRIDS=200 pytest tests/readers -k random``.
"""

import os
from pathlib import Path

import numpy as np

INPUTS = Path(__file__).with_name("inputs")


def seeds(quick):
    return range(int(os.environ.get("OWNER_GRIDS", quick)))


def mesh(rng, buses):
    """The pairs of a ring with chords, which stays whole when any one of them opens."""
    ring = [(buses[i - 1], buses[i]) for i in range(len(buses))]
    chords = [tuple(rng.choice(buses, 2, replace=False).tolist()) for _ in range(len(buses) // 2)]
    return [pair[:: rng.choice([1, -1])] for pair in ring + chords]


def ac_flows(grid):
    """MVA into each line's first end, without reactive limits."""
    from scipy.optimize import root
    assert grid.ac_lacks == ()
    bus, gen, br = (grid.ac[k] for k in ("bus", "gen", "branch"))
    n=grid.n_buses; L=grid.lines; tie=grid.energized&(br[:,2]==0)&(br[:,3]==0); on=grid.energized&~tie
    from simulator.grid.network import join_buses
    node=join_buses(n,L.from_bus[tie],L.to_bus[tie]); f,t=node[L.from_bus],node[L.to_bus]
    y=on/np.where(on,br[:,2]+1j*br[:,3],1); tap=L.tap*np.exp(1j*np.deg2rad(L.shift_deg))
    ex=grid.ac.get("branch_shunt",np.zeros((len(f),4))).copy().view(complex)*on[:,None]
    tt=y+.5j*br[:,4]*on; ff=tt/L.tap**2+ex[:,0]; tt=tt+ex[:,1]; ft=-y/tap.conj(); tf=-y/tap
    Y=np.zeros((n,n),complex)
    for a,b,v in ((f,f,ff),(t,t,tt),(f,t,ft),(t,f,tf),(node,node,(bus[:,4]+1j*bus[:,5])/grid.base_mva)): np.add.at(Y,(a,b),v)
    S=np.zeros(n,complex); np.add.at(S,node,-(bus[:,2]+1j*bus[:,3])); G=grid.generators; run=G.in_service
    np.add.at(S,node[G.bus],(gen[:,1]+1j*gen[:,2])*run); K=grid.links
    np.add.at(S,node[K.from_bus],-K.withdrawal_mw*K.in_service); np.add.at(S,node[K.to_bus],K.injection_mw*K.in_service)
    vm,va=bus[:,7].copy(),np.deg2rad(bus[:,8]); reg=np.flatnonzero(run&(bus[G.bus,1]>1)&(gen[:,3]>gen[:,4]))[::-1]
    vm[node[G.bus[reg]]]=gen[reg,5]; ref=node[np.flatnonzero(bus[:,1]==3)[0]]
    part=join_buses(n,f[on],t[on]); live=part==part[ref]
    p=live.copy(); p[ref]=False; q=live.copy(); q[node[G.bus[reg]]]=False
    def V(x):
        va[p]=x[:p.sum()]; vm[q]=x[p.sum():]; return vm*np.exp(1j*va)*live
    def F(x):
        v=V(x); m=v*(Y@v).conj()*grid.base_mva-S; return np.r_[m.real[p],m.imag[q]]
    r=root(F,np.r_[va[p],vm[q]],tol=1e-13); assert abs(F(r.x)).max()<1e-6; v=V(r.x)
    return v[f]*(ff*v[f]+ft*v[t]).conj()*grid.base_mva
