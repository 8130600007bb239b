"""A field that painjax adds to one of its classes leaves the hashes of users' models as they were."""

from dataclasses import dataclass, is_dataclass, replace

from painjax import blocks
from painjax.own_models.choice import choose_method
from painjax.own_models.digest import as_first_hashed, hashed_fields
from tests.release import own


def test_every_public_block_has_its_first_fields_listed():
    kinds = [getattr(blocks, name) for name in blocks.__all__]
    assert {kind.__name__ for kind in kinds if is_dataclass(kind)} <= hashed_fields().keys()


def test_a_later_field_counts_once_it_is_set():
    digest = choose_method(own.method).digest
    assert choose_method(replace(own.method, supports_regression=True)).digest == digest
    assert choose_method(replace(own.method, supports_regression=False)).digest != digest


def test_a_users_own_fields_always_count():
    @dataclass(frozen=True, kw_only=True)
    class Mine(blocks.Method):
        depth: int = 1

    hashed = as_first_hashed(Mine, vars(Mine(**vars(own.method))))
    assert hashed["depth"] == 1 and "supports_regression" not in hashed
