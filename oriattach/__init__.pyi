"""The one list of public names. lazy_loader, type checkers and the API page read it. A comment starts a section."""

__version__: str

# Studies
from .study.pipeline import analyze as analyze
from .study.study import Study as Study
from .study.segmenting import segment as segment
from .study.comparison import compare as compare

# One event
from .geometry.align import align_aggregate as align_aggregate
from .geometry.align import Attachment as Attachment

# Angles
from .stats.distribution import fourfold as fourfold
from .stats.mle import fit as fit
from .stats.gof import gof_test as gof_test
from .stats.tests import uniformity_test as uniformity_test
from .stats.tests import mean_test as mean_test
from .stats.correlation import correlation_test as correlation_test

# Preference
from .stats.preference import preference_test as preference_test
from .stats.alignment import misorientation_test as misorientation_test
from .stats.planning import events_needed as events_needed

# Plots
from .report.motion_plots import plot_approach as plot_approach
from .report.plots import plot_category as plot_category
from .report.plots import plot_cdf as plot_cdf
from .report.review_plots import plot_counts as plot_counts
from .report.review_plots import plot_drift as plot_drift
from .report.review_plots import plot_event as plot_event
from .report.plots import plot_histogram as plot_histogram
from .report.plots import plot_joint as plot_joint
from .report.plots import plot_pair_map as plot_pair_map
from .stats.planning import plot_power as plot_power
from .report.plots import plot_rose as plot_rose
from .report.review_plots import plot_segmentation as plot_segmentation
from .report.motion_plots import plot_touches as plot_touches

# Simulation and errors
from .simulate.movies import simulate_movie as simulate_movie
from .errors import InputError as InputError
