from . import baselines as baselines
from . import bounds as bounds
from . import csit as csit
from . import models as models
from . import rateless as rateless
from .analysis.best_adaptive import best_adaptive as best_adaptive
from .analysis.best_fixed import best_fixed as best_fixed
from .analysis.samples import Optimum as Optimum
from .channels.trace import Trace as Trace
from .engine.controller import Controller as Controller
from .engine.result import Result as Result
from .engine.run import run as run
from .formats.load import load as load
from .kernels.functions import precoder as precoder
from .kernels.functions import project as project
from .kernels.functions import rate as rate
from .kernels.functions import streams as streams
from .kernels.functions import waterfill as waterfill
from .policies.auto import Auto as Auto
from .policies.base import Policy as Policy
from .policies.drift_plus_penalty import DriftPlusPenalty as DriftPlusPenalty
from .policies.matrix_exponential import MatrixExponential as MatrixExponential
from .policies.projected_gradient import ProjectedGradient as ProjectedGradient
from .policies.uniform import Uniform as Uniform
from .policies.water_filling import WaterFilling as WaterFilling
from .studies.sweeps.sweep import sweep as sweep

__version__: str
