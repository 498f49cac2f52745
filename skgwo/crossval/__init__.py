"""The cross-validated search behind the tuner and the selector. All of it is private."""

from skgwo.crossval._fit import FitResult, FitTask, Scores, Status
from skgwo.crossval._fitter import Fitter
from skgwo.crossval._folds import Fold, as_indices
from skgwo.crossval._options import SHARED_CONSTRAINTS, MarksClones, SearchOptions, forget_fit
from skgwo.crossval._problem import Goal, Plan, RefitTime, SearchProblem
from skgwo.crossval._row import CandidateRecord, RowState
from skgwo.crossval._search import Results, Search, open_search
from skgwo.crossval._space import CandidateBox
from skgwo.crossval._trainer import Data, Trained, Trainer
from skgwo.crossval.pipelines._sharing import Sharing
from skgwo.crossval.pipelines._steps import Recorder, Slot, final_step, fit_before, transformed
from skgwo.crossval.scheduling._cost_model import Scale
