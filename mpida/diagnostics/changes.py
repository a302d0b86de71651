"""What an outer loop did to the state, level by level."""

from mpida.diagnostics.levels import LevelStatistics, combine, level_statistics
from mpida.grid.state import State


def change_statistics(old: State, new: State) -> dict[str, LevelStatistics]:
    """On rank 0; empty elsewhere. Collective."""
    domain = old.geometry.domain
    inner, corner = (slice(None), *domain.inner), (domain.tile[0].start, domain.tile[1].start)
    own = {name: level_statistics(getattr(new, name)[inner] - getattr(old, name)[inner], *corner) for name in "uvtpq"}
    tiles = domain.comm.gather(own)
    return {name: combine([tile[name] for tile in tiles]) for name in own} if tiles else {}
