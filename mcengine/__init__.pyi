from .api.analysis import analyze as analyze
from .api.data_results import Analysis as Analysis
from .api.listing import replications as replications
from .api.listing import zip_plot as zip_plot
from .api.mixed_fit import MixedFit as MixedFit
from .api.mixed_fit import mmrm as mmrm
from .api.planning import sample_size as sample_size
from .api.results import Results as Results
from .api.sampling import sample as sample
from .api.sampling import samples as samples
from .api.simulation import load as load
from .api.simulation import run as run
from .base.errors import InputError as InputError
from .base.errors import PrecisionWarning as PrecisionWarning
from .base.errors import RunError as RunError
from .distributions.bounds import Bounds as Bounds
from .distributions.maxt import MaxT as MaxT
from .distributions.simulation_size import takahashi_simulation_size as takahashi_simulation_size
from .distributions.t2max import T2Max as T2Max
from .estimators.estimate import Estimate as Estimate
from .models.samples import Trials as Trials
from .studies.own.declaration import Study as Study
from .studies.own.estimates import Estimates as Estimates
from .studies.trial.methods.each_trial import each_trial as each_trial

__version__: str
