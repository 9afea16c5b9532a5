"""This module tells from a problem's keys alone what its named random inputs and its data will cost."""

from collections.abc import Iterator
from typing import NamedTuple

from lrns.inputs.groups import RandomInputs
from lrns.inputs.whole_field import COLUMNS
from lrns.problem.conductivity import tensor_entries
from lrns.problem.expressions import depends_on_solution, random_names
from lrns.problem.models import Coefficient, Problem, Scalar
from lrns.problem.physics import scalars
from lrns.problem.provenance import entries
from lrns.problem.separation import separate

_DATA = ("source", "point_sources", "reaction", "initial", "boundary")  # which may reach the loads or given values


class NamedInputs(NamedTuple):
    """These are the counts of a problem's random parameters and fields."""

    columns: int  # of a draw
    is_separable: bool  # whether nothing is assembled for each draw
    has_random_data: bool  # whether they change more than the stiffness


def named_inputs(problem: Problem) -> NamedInputs:
    """Count a problem's named inputs. A field with a `variance_share` is taken to be as wide as a whole one."""
    if not (problem.random_parameters or problem.fields):
        return NamedInputs(0, True, False)
    means = RandomInputs.of(problem).means
    random = {
        key: value
        for section in ("coefficient", "capacity", "contacts", *_DATA)
        for key, value in entries(getattr(problem, section), section)
        if type(value) is not str and isinstance(value, str) and random_names(value)
    }
    terms = sum(field.terms or COLUMNS for field in problem.fields.values())
    is_separable = all(depends_on_solution(each) or separate(each, means).remainder is None for each in random.values())
    is_separable &= not any(field.is_whole for field in problem.fields.values())
    return NamedInputs(len(means) + terms, is_separable, any(key.startswith(("capacity", *_DATA)) for key in random))


def as_coefficients(problem: Problem) -> Iterator[tuple[Problem, int]]:
    """Yield for each field a problem whose coefficient has the same expansion, and its likely number of terms."""
    for field in problem.fields.values():
        coefficient = Coefficient.model_construct(
            covariance=field.covariance, terms=field.terms, variance_share=field.variance_share, sigma=1.0
        )
        yield problem.model_copy(update={"coefficient": coefficient, "fields": {}}), field.terms or COLUMNS


def whole_fields(problem: Problem) -> int:
    """Count the fields that are sampled whole, the coefficient's own included."""
    return problem.coefficient.is_whole + sum(field.is_whole for field in problem.fields.values())


def tensor_components(problem: Problem, dimension: int) -> int:
    """Count the entries of the conductivity that are assembled: 1 for a scalar."""
    tensors = [tensor for _, tensor in scalars("", problem.coefficient.value) if isinstance(tensor, list)]
    is_full = any(isinstance(tensor[0], list) for tensor in tensors)
    return dimension * (dimension + 1) // 2 if is_full else dimension if tensors else 1


def further_cell_data(problem: Problem) -> Iterator[Scalar]:
    """Yield the values of `coefficient.value` and `reaction`, which are evaluated in every cell."""
    if problem.coefficient.value is not None:
        for key, tensor in scalars("", problem.coefficient.value):
            yield from (entry for *_, entry in tensor_entries(key, tensor))
    if problem.reaction is not None:
        yield from (problem.reaction.rate, problem.reaction.ambient)
