"""One module for each kind of operand. `readings.RULES` lists them in the order of trial."""
