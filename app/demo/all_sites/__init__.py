"""A synthetic registry of all cancers, coded in ICD-O-3, which knows each tumour's site without reading its codes."""
