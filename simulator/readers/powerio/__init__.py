"""The formats that powerio parses for us. No other package imports it."""
