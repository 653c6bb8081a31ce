"""SciPy's newer distribution objects, behind the interface of its frozen ones."""

from typing import Any

from scipy import stats


class Adapted(stats.rv_continuous):
    def __init__(self, law: Any, **options: Any) -> None:
        self.law, (low, high) = law, map(float, law.support())
        super().__init__(**{"a": low, "b": high, "name": str(law)} | options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return dict(super()._updated_ctor_param(), law=self.law)

    def _cdf(self, x: Any) -> Any:
        return self.law.cdf(x)

    def _sf(self, x: Any) -> Any:
        return self.law.ccdf(x)

    def _pdf(self, x: Any) -> Any:
        return self.law.pdf(x)

    def _logpdf(self, x: Any) -> Any:
        return self.law.logpdf(x)

    def _ppf(self, share: Any) -> Any:
        return self.law.icdf(share)

    def _isf(self, share: Any) -> Any:
        return self.law.iccdf(share)
