"""What each precision costs, for one plan's prior."""

from contextlib import suppress

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from qiskit_rb_pauli.planning.fixed_lengths import plan_sequences
from qiskit_rb_pauli.planning.plan import INTERVALS, Plan
from qiskit_rb_pauli.planning.precision import plan_experiment
from qiskit_rb_pauli.report.canvas import new_figure
from qiskit_rb_pauli.theory.concentration import INEQUALITIES

_FACTORS = (0.25, 0.5, 1, 2, 3)


def cost_figure(plan: Plan) -> Figure:
    """Sequences and device time against precision, by planning again at each point."""
    if plan.paper_sequences is None:
        raise ValueError(
            "Only a plan from plan_experiment or plan_sequences has a figure of its cost; print "
            "this one instead."
        )
    figure = new_figure(9, 3.8)
    sequences, time = figure.subplots(1, 2, sharex=True)
    for method in INEQUALITIES if plan.precision is None else INTERVALS:
        plans = []
        for factor in _FACTORS:
            # A goal beyond reason is refused, and simply has no point on the curve.
            with suppress(ValueError):
                plans.append(_replanned(plan, factor, method))
        goals = [_goal(other) for other in plans]
        label = method.title() if plan.precision is None else f"{method} interval"
        sequences.plot(goals, [other.num_sequences for other in plans], "o-", label=label)
        time.plot(goals, [other.device_seconds for other in plans], "o-")
    paper = [other.paper_sequences for other in plans]
    sequences.plot(goals, paper, "s--", color="0.5", label="paper's recipe")

    for axes, cost, name in (
        (sequences, plan.num_sequences, "Sequences"),
        (time, plan.device_seconds, "Estimated device time (s)"),
    ):
        axes.plot(_goal(plan), cost, "k*", markersize=14, label="this plan")
        xlabel = "ε on each length's mean" if plan.precision is None else "Precision (± %)"
        axes.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=name)
        axes.set_xticks(goals)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
    sequences.legend()
    figure.suptitle("Cost against precision")
    return figure


def _goal(plan: Plan) -> float:
    return 100 * plan.precision if plan.precision else plan.epsilon or 0.0


def _replanned(plan: Plan, factor: float, method: str) -> Plan:
    if plan.precision is None:
        return plan_sequences(
            plan.prior,
            plan.lengths,
            epsilon=_goal(plan) * factor,
            confidence_level=plan.confidence_level,
            bound=plan.bound,
            inequality=method,
            timing=plan.timing,
        )
    return plan_experiment(
        plan.prior,
        precision=plan.precision * factor,
        confidence_level=plan.confidence_level,
        interval=method,
        minimize=str(plan.minimize),
        bound=plan.bound,
        readout=plan.readout,
        timing=plan.timing,
        gate_infidelity=plan.gate_infidelity,
    )
