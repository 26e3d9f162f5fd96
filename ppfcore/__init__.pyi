from .channels.catalogue import cosmic as cosmic
from .checks.burden import elements as elements
from .cohort.cohort import Cohort as Cohort
from .competitors.nmf import ard_nmf as ard_nmf
from .competitors.nmf import compressive_nmf as compressive_nmf
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import InputError as InputError
from .errors import InputWarning as InputWarning
from .inference.applying import apply as apply
from .inference.fitting import fit as fit
from .inference.mcmc.sampling import sample as sample
from .inference.search.presence import presence as presence
from .inference.search.presence import processes as processes
from .model.fit import Fit as Fit
from .model.posterior import Posterior as Posterior
from .model.prior import Prior as Prior
from .plots.pages import plot as plot
from .simulation.generator import Scenario as Scenario
from .simulation.generator import simulate as simulate
from .study.counts import cohort_from_counts as cohort_from_counts
from .study.discovering import discover as discover
from .study.frames import cohort_from_frames as cohort_from_frames
from .study.study import load_study as load_study
from .summaries.writing import write_results as write_results

__version__: str
