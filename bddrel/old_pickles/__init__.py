"""All that lets the pickles of earlier releases open. No other package knows of it.

A pickle names the module of each class, and holds the attributes that the class had then. `names` tells where each name
lives now, `states` brings the attributes up to date, and `finder` applies both as modules are imported.
"""
