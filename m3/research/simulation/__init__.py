"""Markets of agents, day after day: the model of the MASCEM simulator on m3's engine."""

from m3.research.simulation.live import LiveOperator
from m3.research.simulation.protocol import Bid, Call, Outcome, Proposal, Strategy
from m3.research.simulation.report import Report
from m3.research.simulation.scenario import Scenario
from m3.research.simulation.scenario_file import read_scenario
from m3.research.simulation.study import simulate

__all__ = [
    "Bid",
    "Call",
    "LiveOperator",
    "Outcome",
    "Proposal",
    "Report",
    "Scenario",
    "Strategy",
    "read_scenario",
    "simulate",
]
