"""Programs and commands written against each release mean what they meant."""

import pytest

from painjax.legacy.presets import first_preset
from painjax.methods import get_method
from painjax.settings import from_json
from tests.release import commands, surface


@pytest.mark.parametrize("release", commands.RELEASES[:2])
def test_every_call_that_was_valid_still_is(pinned):
    today = surface.signatures()
    assert len(pinned["signatures"]) > 60
    for name, before in pinned["signatures"].items():
        now = today[name]
        positional = [one for one in before if one[1] == "POSITIONAL_OR_KEYWORD"]
        assert [one[:2] for one in now[: len(positional)]] == [one[:2] for one in positional], name
        defaults = {one[0]: one[2] for one in now}
        for parameter, _, default in before:
            assert parameter in defaults and default in (None, defaults[parameter]), f"{name}: {parameter}"
        added = [one for one in now if one[0] not in {old[0] for old in before}]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.parametrize("release", commands.RELEASES[:2])
def test_every_flag_is_kept(pinned):
    today = surface.flags()
    assert len(pinned["flags"]) > 80
    for word, before in pinned["flags"].items():
        now = today[word]
        assert (now["default"], now["takes"]) == (before["default"], before["takes"]), word
        assert now["required"] <= before["required"], word
        assert not now["choices"] or set(now["choices"]) >= set(before["choices"] or [None]), word
    commands_then = {word.split()[0] for word in pinned["flags"]}
    added = [word for word in today if word not in pinned["flags"] and word.split()[0] in commands_then]
    assert not [word for word in added if today[word]["required"]]


@pytest.mark.parametrize("release", commands.RELEASES[:1])
def test_the_first_releases_presets_are_still_known(release, pinned):
    """Its runs do not record their command, so they are recognised by these."""
    for name, (method, preset, problem) in surface.preset_cases(commands.METHODS[release]).items():
        frozen = first_preset(method, preset, problem)
        config = get_method(method).config
        assert from_json(config, frozen) == from_json(config, pinned["presets"][name]), name
