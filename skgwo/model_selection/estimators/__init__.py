"""What the tuner knows about particular models: their spaces, and their rounds or trees."""

from skgwo.model_selection.estimators._adapter import SETTING_ERRORS
from skgwo.model_selection.estimators._marking import mark_automatic, with_ranges
from skgwo.model_selection.estimators._rounds import QUICK_RATE, Rounds
from skgwo.model_selection.estimators._spaces import KnownModel, default_space
from skgwo.model_selection.estimators._stored_space import space_from_json, space_to_json
from skgwo.model_selection.estimators._threads import ThreadSharingTrainer, warn_of_crowding
from skgwo.model_selection.estimators._trainer import RoundsTrainer, fit_in_time
