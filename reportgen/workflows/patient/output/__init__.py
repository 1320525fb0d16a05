"""The files of a patient's output folder."""
