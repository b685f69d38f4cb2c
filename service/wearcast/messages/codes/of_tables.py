"""The warnings about a table of readings."""

from wearcast.messages.codes.entry import Entry

OF_READING = {
    "cells_rescaled": Entry(
        "A workbook shows some cells on another scale, and they were read as shown."
    ),
    "columns_ignored": Entry("Some columns were not used."),
    "decimal_assumed": Entry("A separator that could mark thousands was read as a decimal mark."),
    "empty_unit": Entry("Units with no reading were left out."),
    "encoding_assumed": Entry("The file is not UTF-8, so it was read as Windows-1252."),
    "files_skipped": Entry("Some files were empty, or were not tables."),
    "formulas_uncalculated": Entry("Some formulas in a workbook have no stored result."),
    "hidden_cells": Entry("A workbook's hidden rows or columns were read too."),
    "increments_summed": Entry("The values are headed as increments, so they were summed."),
    "missing": Entry("Rows with no time, value or unit were left out."),
    "no_header": Entry(
        "The table has no header, so its columns were taken for a time and for units."
    ),
    "repeated_times": Entry("Readings of one unit at the same time were averaged."),
    "rows_skipped": Entry("Titles, notes or summary rows were skipped."),
    "several_sheets": Entry("Only one of a workbook's sheets was read."),
    "similar_characteristics": Entry(
        "Two characteristics' names differ only as a typing error would."
    ),
    "similar_ids": Entry("Two ids, such as `A1` and `a1`, were read as different units."),
    "threshold_varies": Entry("A unit's threshold changes from row to row, so the latest is used."),
    "unknown_event": Entry("A word in the event column is not known, and was taken for no event."),
    "unordered": Entry("Readings were put in order of time."),
}

FINDINGS = {
    "dips": Entry("Some steps go against the trend."),
    "likely_typo": Entry("A reading is far from its neighbours, as 61 is where 0.61 was meant."),
    "single_reading": Entry("Some units have only one reading."),
    "ties": Entry("Some steps show no change."),
}

OF_SCORING = {
    "characteristics_ignored": Entry(
        "The table has characteristics that the model does not cover."
    ),
    "stress_converted": Entry("Temperatures were converted to the model's unit."),
    "time_converted": Entry("Times were converted to the model's unit."),
    "time_unit_assumed": Entry(
        "The model records no unit of time, so it is taken to be the table's."
    ),
    "units_rejected": Entry("Some units could not be answered, and their rows hold an error."),
}
