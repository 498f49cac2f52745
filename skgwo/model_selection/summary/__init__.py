"""What a finished search or selector says of itself, worked out from its fitted attributes."""

from skgwo.model_selection.summary._advice import commonest_error
from skgwo.model_selection.summary._candidates import Candidates, facts_of
from skgwo.model_selection.summary._goals import none_within_text
from skgwo.model_selection.summary._importances import ScoreModel
from skgwo.model_selection.summary._ranges import Range, read_space
from skgwo.model_selection.summary._search import SummarizesSearch
from skgwo.model_selection.summary._selector import SummarizesSelection
