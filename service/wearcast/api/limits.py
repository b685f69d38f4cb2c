"""How much one request may ask. Larger jobs belong to `wearcast predict`, which has no limits."""

BODY_BYTES = 16 * 2**20
BODY_SECONDS = 30
"""For the body to arrive."""
ANSWER_SECONDS = 20
"""For a fleet's units, from the end of its body. The shutdown grace has room to sum them up."""
CONTAINERS = 200_000
"""JSON arrays and objects in a body. Each takes far more memory than its two bytes."""
READINGS = 100_000
"""Of one characteristic of one unit."""
EVENTS = 1_000
COUNT = 1_000_000_000
"""One unit of a fleet request may stand for at most this many like units."""
UNITS = 2_000
HORIZONS = 200
PROBABILITIES = 200
FLEET_ROWS = 100_000
"""Units times the horizons and probabilities asked of each."""
CHARACTERISTICS = 32
TEXT = 200
"""Characters in an id, a name or a date."""
SENSORS = 256
COVARIATES = 64
STEPS = 100
"""Of a stress plan."""
