"""One module for each part of a patient's report: it picks what to draw, and draws it."""

FIGURE_KINDS = {
    "overview": "summary",
    "margins": "summary",
    "motion": "checks",
    "template_fit": "checks",
    "t1_alignment": "checks",
    "slices": "margins",
    "margin": "margins",
    "axial_series": "margins",
    "coronal_series": "margins",
    "sagittal_series": "margins",
    "lens": "intervals",
    "intervals": "intervals",
    "fixed_margin": "intervals",
    "glyphs": "glyphs",
    "glyph_map": "glyphs",
    "tubes": "tubes",
    "tube_profile": "tubes",
    "differences": "differences",
}
"""The module that draws each kind of figure. A figure's file name ends in its kind."""
