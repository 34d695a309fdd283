"""Classes that share the descriptions of their parameters still describe them all."""

import inspect
import re

import pytest

from skbo.engine._parts import ACQUISITIONS, MAXIMIZERS, SURROGATES


@pytest.mark.parametrize("cls", (ACQUISITIONS | MAXIMIZERS | SURROGATES).values())
def test_a_part_of_a_search_describes_each_of_its_parameters_once_and_in_order(cls):
    described = re.findall(r"^(\w*[^\W_]) : .*\n    \S", inspect.getdoc(cls), re.MULTILINE)
    assert described == list(inspect.signature(cls).parameters)
    assert set(described) == set(cls().get_params())
