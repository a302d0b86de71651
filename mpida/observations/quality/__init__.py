"""Quality control. No decision depends on how the grid is tiled."""
