"""Reading DICOM series, and writing into their study."""
