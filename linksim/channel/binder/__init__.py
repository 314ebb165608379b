"""The modelled binder: cables, crosstalk and disturbers."""
