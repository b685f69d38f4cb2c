"""How much one request may ask. Larger jobs belong to `wearcast predict`, which has no limits."""

BODY_BYTES = 16 * 2**20
"""A body may be this large. It is held in memory whole, and takes more once it is parsed."""
BODY_SECONDS = 30
"""The whole body must arrive within this time."""
ANSWER_SECONDS = 20
"""A fleet's units must be answered within this time from the end of the body.

The grace that a stopping worker gets is longer, which leaves room to sum the answers up.
"""
RETRY_SECONDS = 5
"""A 503 tells the client to try again after this long, the default time between reloads."""
CONTAINERS = 200_000
"""A body may hold this many arrays and objects. Each takes far more memory than its two bytes."""
READINGS = 100_000
"""One characteristic of one unit may have this many readings."""
EVENTS = 1_000
"""One unit may have this many events."""
COUNT = 1_000_000_000
"""One unit of a fleet request may stand for at most this many like units."""
UNITS = 2_000
"""A fleet request may have this many units."""
HORIZONS = 200
"""A request may ask about this many horizons."""
PROBABILITIES = 200
"""A request may ask for this many percentiles."""
FLEET_ROWS = 100_000
"""This bounds an answer's size: the units times the horizons and probabilities asked of each."""
CHARACTERISTICS = 32
"""One unit may have this many characteristics."""
TEXT = 200
"""An id, a name or a date may have this many characters."""
SENSORS = 256
"""One unit may have this many sensors and operating conditions."""
COVARIATES = 64
"""One unit may have this many covariates."""
STEPS = 100
"""A stress plan may have this many steps."""
