"""The mathematics: curves, processes, unit effects and copulas, and how they compose."""
