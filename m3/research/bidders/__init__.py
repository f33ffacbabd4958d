"""A linguistic fuzzy model of how a unit bids, after García-Talegón and Moreno-García (ICEIS 2005)."""

from m3.research.bidders.evaluation import Evaluation, evaluate, evaluate_all
from m3.research.bidders.history import History
from m3.research.bidders.labels import Label, Labels, Vocabulary
from m3.research.bidders.learning import Example, learn, rules_of
from m3.research.bidders.model import Model, Rule
from m3.research.bidders.model_file import read_model, write_model
from m3.research.bidders.prediction import predict
from m3.research.bidders.sources import read_history

__all__ = [
    "Evaluation",
    "Example",
    "History",
    "Label",
    "Labels",
    "Model",
    "Rule",
    "Vocabulary",
    "evaluate",
    "evaluate_all",
    "learn",
    "predict",
    "read_history",
    "read_model",
    "rules_of",
    "write_model",
]
