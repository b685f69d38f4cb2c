"""Making a warning from its code in the registry."""

from wearcast.messages.codes import of_models, of_units
from wearcast.messages.notices import Notice

_DOUBTS = of_units.DOUBTS | of_models.DOUBTS
_OF_ANSWERS = of_units.NOTES | _DOUBTS

CODES = tuple(_OF_ANSWERS)
"""An answer can carry only these codes, so they can label a metric."""


def notice(code: str, characteristic: str = "", **details: object) -> Notice:
    """Return an answer's warning, with the details put into its template."""
    template = _OF_ANSWERS[code].template
    assert template is not None
    message = template.format(of=f" of {characteristic}" if characteristic else "", **details)
    return Notice(code, message, "doubt" if code in _DOUBTS else "note")
