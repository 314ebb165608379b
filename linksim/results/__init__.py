"""What the jobs return."""

from linksim.results.line import LineReport
from linksim.results.margin import Margin
from linksim.results.run import Result
from linksim.results.study import Study
from linksim.results.sweep import Sweep
from linksim.results.trace import Trace

__all__ = ["LineReport", "Margin", "Result", "Study", "Sweep", "Trace"]
