"""`lotest demo`: three questions about firm effects, on data where the answers are known."""

from dataclasses import replace

from .._inference.fit import ols
from ..simulate import Panel
from .output import saved_figure

_DESIGN = Panel(1000, 100, controls=1, mobility=0.3, serial_correlation=0.6, firm_sd=0.3)
_BY_GENDER = f"{_DESIGN.formula}^female"
_QUESTIONS = ("Do firms matter?", "Do their effects differ by gender?", "How much do they matter?")

_TEXT = """\
Simulated data: {design.workers:,} workers at {design.firms} firms, over {design.periods} years. \
Firm effects have
a variance of {demo.truth:.3f}, and are the same for women and men. A worker's
shocks persist from year to year, so all three are clustered by worker.

1. {questions[0]}

   fit = lotest.ols("{design.formula}", data, cluster="worker")
   fit.ftest("firm")

{demo.matter}

2. {questions[1]}

   larger = lotest.ols("{by_gender}", data, cluster="worker")
   larger.ftest(null="{design.formula}")

{demo.differ}

3. {questions[2]}

   fit.decompose("worker", "firm")

{demo.how_much}"""


class Demo:
    def __init__(self) -> None:
        data = _DESIGN.draw(0).assign(female=lambda own: own.worker % 2)
        # The same draw without firm effects leaves them as the difference.
        self.truth = (data.wage - replace(_DESIGN, firm_sd=0).draw(0).wage).var(ddof=0)
        fit = ols(_DESIGN.formula, data, cluster="worker")
        self.matter = fit.ftest("firm")
        self.differ = ols(_BY_GENDER, data, cluster="worker").ftest(null=_DESIGN.formula)
        self.how_much = fit.decompose("worker", "firm")

    def text(self) -> str:
        return _TEXT.format(
            demo=self,
            design=_DESIGN,
            by_gender=_BY_GENDER,
            questions=_QUESTIONS,
        )

    def save_plot(self, path: str) -> None:
        plots = self.matter.plot, self.differ.plot, self.how_much.plot
        with saved_figure(path, (16, 4.5)) as figure:
            for plot, axes, question in zip(plots, figure.subplots(1, 3), _QUESTIONS, strict=True):
                plot(axes)
                axes.set_title("\n".join([question, *axes.get_title().splitlines()[-1:]]))
