"""The workbooks of `to_excel`.

``of_forecasts`` and ``of_review`` choose the sheets. ``plain`` writes those that programs read. A
titled sheet is a ``page``, filled by topic: ``reserves``, ``payments``, ``risk``, ``one_year``,
``development`` and ``assumptions``.
"""
