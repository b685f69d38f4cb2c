"""The questions that wearcast answers. Routes, commands and the Python API all come here.

Each reads only a prognosis, so it works for every family of model.
"""

from wearcast.answers.decisions import maintenance
from wearcast.answers.fleets import fleet
from wearcast.answers.forecasts import forecast
from wearcast.answers.predictions import PARTS, predict, predict_many

__all__ = ["PARTS", "fleet", "forecast", "maintenance", "predict", "predict_many"]
