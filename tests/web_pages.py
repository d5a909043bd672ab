"""Reading a report as its user would."""

from html.parser import HTMLParser


class Page(HTMLParser):
    """Its text, tags and addresses, and its tables as lists of rows."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.tables, self._in_cell = [], False
        self.feed(html)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("th", "td"):
            self.tables[-1][-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("th", "td")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.tables[-1][-1][-1] += data

    def column(self, heading):
        """The cells under the first such heading, by their row's label."""
        headings, *rows = next(table for table in self.tables if heading in table[0])
        return {row[0]: row[headings.index(heading)] for row in rows}
