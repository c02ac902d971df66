import numpy as np

from tests.exact.twins.model import choose


def positions(rng, z, strength, discount):
    """Draw the stick that each row is on, given the partition alone.

    Sticks are the atoms in size-biased order (Pitman 1996, "Random discrete distributions invariant under
    size-biased permutation"), so the next belongs to a cluster in proportion to its mean weight.
    The slice samplers are right without this step, but reorder their clusters very slowly.
    """
    waiting = np.bincount(z) - discount
    unoccupied = strength + len(waiting) * discount
    position, stick = np.zeros(len(waiting), int), 0
    while waiting.any():
        j = choose(rng, np.concatenate([waiting, [unoccupied]]))
        if j < len(waiting):
            position[j] = stick
            waiting[j] = 0
        else:
            unoccupied += discount
        stick += 1
    return position[z]
