"""What a release promises to programs: its signatures, its flags, and the settings that its commands meant."""

import inspect
import re
from importlib import import_module
from itertools import product

import click

import painjax
from painjax.cli import main
from painjax.data.problem import Problem

ARCHITECTURES = "alstm crossmod ddcae ddcvae eegnet fcn fusion kcs_fcnet multi_window onset_net resp_encoder"
_FIVE = ("eda", "ecg", "emg", "bvp", "resp")
PROBLEMS = (
    Problem("biovid", 512, 2816, _FIVE[:3], ("T0", "T4"), 3.0),
    Problem("senseemotion", 256, 2304, _FIVE, ("T0", "T1", "T2", "T3"), 3.0),
    Problem("ai4pain", 100, 990, ("resp",), ("No_Pain", "Low_Pain", "High_Pain")),
    Problem("pmed", 250, 2500, ("Eda_RB", "Bvp", "Tmp"), None),
    Problem("brain-mediators", 1000, 3000, ("Fz", "Cz", "Pz"), ("rest", "pain"), -0.5),
    Problem("own.npz", 128, 704, ("GSR", "EKG", "cardiac", "pupil"), ("a", "b")),
)


def _parameters(function):
    return [
        [one.name, one.kind.name, None if one.default is one.empty else re.sub(r" at 0x\w+", "", repr(one.default))]
        for one in inspect.signature(function).parameters.values()
        if one.name not in ("parent", "name") or one.default is None
    ]


def signatures():
    """Each public callable's parameters as [name, kind, default]; a property has none."""
    public = {name: getattr(painjax, name) for name in painjax.__all__ if name not in ("PainjaxError", "blocks")}
    if hasattr(painjax, "blocks"):
        public |= {f"blocks.{name}": getattr(painjax.blocks, name) for name in set(painjax.blocks.__all__) - {"Step"}}
    public["Model"] = inspect.signature(painjax.load).return_annotation
    found = {name: _parameters(value) for name, value in public.items() if name != "Model"}
    for name, kind in public.items():
        for member, value in inspect.getmembers(kind) if inspect.isclass(kind) else ():
            ours = any(member in vars(base) and base.__module__.startswith("painjax") for base in kind.__mro__)
            if not member.startswith(("_", "set_")) and (ours or member == "score"):
                found[f"{name}.{member}"] = _parameters(value) if inspect.isfunction(value) else []
    for name in ARCHITECTURES.split():
        module = import_module(f"painjax.models.{name}")
        for kind, value in inspect.getmembers(module, inspect.isclass):
            if value.__module__ == module.__name__:
                found[f"models.{name}.{kind}"] = _parameters(value)
    return found


def flags():
    """Each command's options and arguments, by the word that the user types or by position."""
    context, found = click.Context(main), {}
    for name in main.list_commands(context):
        parameters = main.get_command(context, name).params
        for position, one in enumerate(parameters):
            info = one.to_info_dict()
            for word in one.opts if isinstance(one, click.Option) else [f"argument {position}"]:
                found[f"{name} {word}"] = {
                    "required": one.required,
                    "default": info["default"],
                    "takes": [info.get("is_flag", False), one.multiple, one.nargs],
                    "choices": list(info["type"].get("choices", ())),
                }
    return found


def preset_cases(methods):
    return {
        f"{method} {preset} {problem.dataset}": (method, preset, problem)
        for method, preset, problem in product(methods, ("paper", "quick"), PROBLEMS)
    }
