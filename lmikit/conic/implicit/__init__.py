"""Problems whose one large matrix variable stays in its factors. See `matrix.py`."""
