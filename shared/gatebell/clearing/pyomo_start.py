"""Import this before SciPy.

Pyomo answers the import of SciPy by importing scipy.stats too. No formulation needs it, and it
doubles the start of every worker. If Pyomo's hook changes, the start is slower and nothing more.
"""

from pyomo.common import dependencies

_hook = getattr(dependencies, "DeferredImportCallbackFinder", None)
getattr(_hook, "_callbacks", {}).pop("scipy", None)
