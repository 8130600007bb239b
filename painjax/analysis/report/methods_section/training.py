"""How a network was trained, in words."""

from typing import TYPE_CHECKING

from painjax.analysis.report.methods_section.document import cite
from painjax.analysis.report.methods_section.facts import Facts, count, percent, series

if TYPE_CHECKING:
    from painjax.training.networks.schedule import Schedule


def loss(facts: Facts) -> str:
    if facts.record.recorded.regression:
        return "the mean squared error of the standardised target"
    if facts.record.recorded.ordinal:
        return "the binary cross-entropy of lying above each level, averaged over the levels"
    return "the cross-entropy"


def held_out(facts: Facts, share: float) -> str:
    return f"{percent(share)} of " + facts.by_subject("the training subjects", "the training windows")


def trained(who: str, schedule: "Schedule", facts: Facts) -> str:
    optimiser = f"Adam {cite('kingma2015')}"
    if schedule.weight_decay:
        optimiser = f"AdamW {cite('loshchilov2019')}"
    course = [
        *["cosine decay"] * (schedule.decay == "cosine"),
        *[f"a linear warm-up over the first {percent(schedule.warmup)} of training"] * bool(schedule.warmup),
        *[f"a linear fall to zero over the last {percent(schedule.cooldown)}"] * bool(schedule.cooldown),
    ]
    smoothing = 0 if facts.record.recorded.regression else schedule.label_smoothing
    details = (
        f"batches of up to {count(schedule.batch_size, 'window')}",
        f"a learning rate of {schedule.learning_rate:g}" + f" (with {series(course)})" * bool(course),
        schedule.weight_decay and f"weight decay {schedule.weight_decay:g}",
        schedule.clip_norm and f"gradients clipped to norm {schedule.clip_norm:g}",
        smoothing and f"label smoothing {smoothing:g}",
        schedule.precision != "float32" and f"mixed precision, with products in {schedule.precision}",
    )
    epochs = "up to " * bool(schedule.patience) + count(schedule.epochs, "epoch")
    text = f"{who} was trained for {epochs} with {optimiser}, using {series(filter(None, details))}."
    if schedule.validation_share:
        text += f" For validation, {held_out(facts, schedule.validation_share)} were set aside."
    if schedule.plateau_patience:
        watched = schedule.plateau_on if schedule.validation_share else "training"
        margin = f" by more than {schedule.plateau_delta:g}" * bool(schedule.plateau_delta)
        text += (
            f" The rate was multiplied by {schedule.plateau_factor:g} whenever the {watched} loss had not improved"
            f"{margin} for {count(schedule.plateau_patience, 'epoch')}."
        )
    if schedule.patience:
        text += (
            f" Training stopped after {count(schedule.patience, 'epoch')} without a lower validation loss, "
            "and the best epoch was kept."
        )
    return text
