"""What a search wants besides the best score: limits, or a front of several outcomes."""

from skgwo.model_selection.goals._costs import COSTS, Meter
from skgwo.model_selection.goals._goal import GoalFacts, Limit, TuningGoal
from skgwo.model_selection.goals._reading import read_goal
