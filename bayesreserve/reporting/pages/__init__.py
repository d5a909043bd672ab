"""What goes on each kind of web page. The wording and layout are in ``templates``."""
