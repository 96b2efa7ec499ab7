"""The misregistration GLRT over unit cells of shifts (Vongsy 2014, equations 16 to 19 and 41)."""

from stream.arrays import Floats
from stream.detectors.published.search.exact import interior_minimum
from stream.detectors.published.search.trials import Rows, Trials, lower_cost
from stream.detectors.quartic import closed_form_minimum, quartic_of, with_prior
from stream.kernels.cholesky import substitute
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, filled, load, maximum, minimum, store, total
from stream.kernels.rings import MARGIN


@kernel
def try_cells(
    scored: Rows, compared: Rows, line: int, factors: Floats, trials: Trials, exact: bool, errors: Floats, best: Floats
) -> None:
    """Lower the ring `best` to the least of distance plus prior in each cell whose corners are all present.

    With no `factors` the rows are white already. `errors` is scratch for four vectors.
    """
    own, other, size = scored.lines, compared.lines, scored.size
    for tile in range((best.shape[1] - 2 * MARGIN) // LANES):
        column = MARGIN + tile * LANES
        for trial in range(len(trials.cells)):
            own_line, own_column = line + trials.cells[trial, 0], column + trials.cells[trial, 1]
            first_line, first_column = line + trials.cells[trial, 2], column + trials.cells[trial, 3]
            entry = own_line % len(own)
            present = load(own, entry, own.shape[1] - 1, own_column)
            if total(present) == 0:
                continue
            for corner in range(4):
                at, start = (first_line + corner % 2) % len(other), first_column + corner // 2
                present *= load(other, at, other.shape[1] - 1, start)
                for i in range(size):
                    error = load(own, entry, scored.first + i, own_column) - load(other, at, compared.first + i, start)
                    store(error, errors, corner * size + i, 0)
                if len(factors):
                    substitute(factors[tile % len(factors)], 0, errors, corner * size, 0, size)
            shift = filled(first_line - own_line), filled(first_column - own_column)
            quartic = quartic_of(errors, (0, size, 2 * size, 3 * size), size)
            quartic = with_prior(quartic, trials.precision, shift, (1, 1), filled(1))
            cost = closed_form_minimum(quartic)[0]
            if exact:
                cost = minimum(interior_minimum(quartic), cost)
            lower_cost(maximum(0, cost), present, best, own_line, own_column)
