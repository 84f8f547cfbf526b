"use strict";
(async () => {
  // The bytes of a state; replays.py has the same.
  const ABSENT = 250, FAILED = 251, JUST_FAILED = 252, SWITCHED = 253, DEAD = 1, RESOLVED = 2, SHEDS = 32;
  const STEPS_PER_PU = 200;
  const ISLANDS = ["#5d6771", "#aa4499", "#44aa99", "#999933", "#332288", "#88ccee", "#882255", "#117733"];
  // From 0.85 to 1.15 pu, as in the key.
  const VOLTS = ["#6a0a5e", "#d048b0", "#f0b0d8", "#b4b9be", "#8fd0c8", "#35978f", "#014d44"];

  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("replay-data").textContent);
  const colors = new Map(data.colors), n = data.buses, m = data.lines, slider = byId("step");
  const stateSize = m + (data.has_voltages ? 2 * n : n), byVoltage = () => byId("shown")?.value === "voltage";

  function voltageColor(steps) {
    const place = Math.min(Math.max((steps / STEPS_PER_PU - 0.85) / 0.05, 0), 6), below = Math.min(Math.floor(place), 5);
    const part = (color, i) => parseInt(VOLTS[color].slice(1 + 2 * i, 3 + 2 * i), 16);
    return `rgb(${[0, 1, 2].map((i) => part(below, i) + (part(below + 1, i) - part(below, i)) * (place - below)).join(" ")})`;
  }

  async function unpack(text) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Response(stream).arrayBuffer();
  }

  const geometry = await unpack(data.geometry);
  const ends = new Uint32Array(geometry, 0, 2 * m), xy = new Uint16Array(geometry, 8 * m, 2 * n);
  const extent = [0, 1].map((axis) => xy.reduce((most, v, i) => i % 2 === axis ? Math.max(most, v) : most, 1));
  for (const trial of data.trials) {
    for (const [, run] of trial.runs) {
      run.states = new Uint8Array(await unpack(run.states));
      // A frame's place in time: its round, then its turn within that round.
      run.frames.forEach((frame, index) => {
        const before = run.frames[index - 1];
        frame.place = before?.round === frame.round ? before.place + 1 : frame.round * 1000;
      });
    }
  }

  function draw(canvas, state) {
    const width = canvas.clientWidth, pad = 12, ratio = devicePixelRatio;
    const height = Math.round(width * Math.min(Math.max(extent[1] / extent[0], 0.45), 0.9));
    canvas.width = width * ratio;
    canvas.height = height * ratio;
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    const scale = Math.min((width - 2 * pad) / extent[0], (height - 2 * pad) / extent[1]);
    const x = (bus) => width / 2 + (xy[2 * bus] - extent[0] / 2) * scale;
    const y = (bus) => height / 2 - (xy[2 * bus + 1] - extent[1] / 2) * scale;
    const size = Math.min(Math.max(width / 30 / Math.sqrt(n), 0.45), 2);
    const lines = state.subarray(0, m), buses = state.subarray(m, m + n), volts = state.subarray(m + n);

    function stroke(wanted, color, thickness, dashes = []) {
      pen.beginPath();
      lines.forEach((value, line) => {
        if (!wanted(value, line)) return;
        pen.moveTo(x(ends[line]), y(ends[line]));
        pen.lineTo(x(ends[m + line]), y(ends[m + line]));
      });
      Object.assign(pen, { strokeStyle: color, lineWidth: thickness, lineCap: dashes.length ? "butt" : "round" });
      pen.setLineDash(dashes);
      pen.stroke();
    }
    function dots(wanted, color, radius) {
      pen.fillStyle = color;
      buses.forEach((flags, bus) => {
        if (!wanted(flags, bus)) return;
        pen.beginPath();
        pen.arc(x(bus), y(bus), radius, 0, 7);
        pen.fill();
      });
    }

    const halo = 6 * size + 1, resolved = (line) => buses[ends[line]] & buses[ends[m + line]] & RESOLVED;
    if (!byVoltage()) {
      stroke((value, line) => value < ABSENT && resolved(line), "#fff3c4", 2 * halo);
      dots((flags) => flags & RESOLVED, "#fff3c4", halo);
    }
    stroke((value) => value === FAILED, "#d98c92", Math.max(0.8 * size, 0.6), [1.5, 2]);
    for (let band = 0; band <= 10; band++) {
      const mix = (from, to) => from + (to - from) * band / 10;
      const color = `rgb(${mix(205, 20)} ${mix(214, 50)} ${mix(222, 100)})`;
      stroke((value) => value <= 100 && Math.round(value / 10) === band, color, 1.2 * size);
    }
    stroke((value) => value > 100 && value < ABSENT, "#f08c00", 1.4 * size + 0.8);
    dots((flags) => flags & SHEDS, "#000", 4.4 * size + 2.4);
    dots((flags) => flags & SHEDS, "#fff", 4.4 * size + 1.2);
    if (byVoltage()) {
      // The lowest come last, so that nothing covers them.
      for (const steps of [...new Set(volts)].filter(Boolean).sort((a, b) => b - a)) {
        dots((_, bus) => volts[bus] === steps, voltageColor(steps), (steps < 0.95 * STEPS_PER_PU ? 3.4 : 2.6) * size + 0.4);
      }
    } else {
      ISLANDS.forEach((color, island) =>
        dots((flags) => !(flags & DEAD) && (flags >> 2 & 7) === island, color, island ? 2.2 * size + 0.5 : 1.5 * size));
    }
    pen.beginPath();
    buses.forEach((flags, bus) => {
      for (const slant of flags & DEAD ? [1, -1] : []) {
        const arm = 1.7 * size + 0.6;
        pen.moveTo(x(bus) - arm, y(bus) - slant * arm);
        pen.lineTo(x(bus) + arm, y(bus) + slant * arm);
      }
    });
    Object.assign(pen, { strokeStyle: "#000", lineWidth: Math.max(0.8 * size, 0.6) });
    pen.stroke();
    stroke((value) => value === SWITCHED, "#0a8f5a", size + 1.2, [4, 2.5]);
    // A few trips on a large grid must still catch the eye.
    const few = lines.filter((value) => value === JUST_FAILED).length < 12;
    stroke((value) => value === JUST_FAILED, "#c1121f", few ? 4.5 : 1.7 * size + 0.8);
  }

  const panels = [];
  const trial = () => data.trials[byId("trial").selectedIndex];
  const runOf = (panel) => trial().runs[panel.querySelector("select").selectedIndex];
  const fixed = (value, digits) =>
    value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });

  function show() {
    const places = [...new Set(panels.flatMap((panel) => runOf(panel)[1].frames.map((frame) => frame.place)))];
    places.sort((a, b) => a - b);
    slider.max = places.length - 1;
    const step = slider.valueAsNumber;
    for (const entry of document.querySelectorAll(".by-voltage, .by-island")) {
      entry.hidden = entry.matches(".by-voltage") !== byVoltage();
    }
    byId("back").disabled = step === 0;
    byId("next").disabled = step === places.length - 1;
    for (const panel of panels) {
      const [policy, run] = runOf(panel), end = run.end;
      const index = run.frames.findLastIndex((frame) => frame.place <= places[step]), frame = run.frames[index];
      const ended = index === run.frames.length - 1;
      const write = (part, text) => (panel.querySelector(part).textContent = text);
      panel.querySelector("i").style.background = colors.get(policy);
      write(".title", `${frame.title}${ended ? ", the last" : ""}.`);
      write(".what", frame.what);
      write(".now", frame.now);
      write(".end", `Ends with yield ${fixed(end.yield, 4)}: ${fixed(end.lost_mw, 1)} MW lost; ` +
        `lines failed ${end.failed_lines}, switched ${end.switched_lines}`);
      draw(panel.querySelector("canvas"), run.states.subarray(index * stateSize, (index + 1) * stateSize));
    }
  }

  function chooseTrial() {
    const names = trial().runs.map(([policy]) => policy), chosen = panels.map((p) => p.querySelector("select").value);
    panels.splice(0).forEach((panel) => panel.remove());
    const yields = trial().runs.map(([, run]) => run.end.yield), first = Math.max(names.indexOf("none"), 0);
    const best = yields.reduce((top, value, i) => i !== first && !(value <= yields[top]) ? i : top, -1);
    for (const [side, preset] of (best < 0 ? [first] : [first, best]).entries()) {
      const panel = byId("panel").content.firstElementChild.cloneNode(true), menu = panel.querySelector("select");
      menu.append(...names.map((name) => new Option(name, name)));
      menu.selectedIndex = names.includes(chosen[side]) ? names.indexOf(chosen[side]) : preset;
      menu.addEventListener("change", show);
      document.querySelector(".panels").append(panel);
      panels.push(panel);
    }
    slider.value = 0;
    show();
  }

  byId("trial").append(...data.trials.map((t) => new Option(`${t.trial}: ${t.outage.slice(0, 60)}`, t.trial)));
  byId("trial").addEventListener("change", chooseTrial);
  byId("back").addEventListener("click", () => (slider.stepDown(), show()));
  byId("next").addEventListener("click", () => (slider.stepUp(), show()));
  byId("shown")?.addEventListener("change", show);
  slider.addEventListener("input", show);
  addEventListener("resize", show);
  chooseTrial();
})();
