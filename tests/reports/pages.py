"""A report as a tree of elements, and data whose labels would do harm if they were taken for markup."""

from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

from tests.samples import trial

HOSTILE = {
    "response": "</title><script>document.title='ran'</script>",
    "factor": '"><img src=x onerror=alert(1)> $a^{ & -->',
    "number": "-体重 (kg) " + "averyveryverylongword" * 5,
}
LABELS = ["</text></svg><b>bold</b>", "it's &amp; `id` $(id) \\", "\x1b[31mred\u202e\uffff"]
LEVELS = ["<low>", "&lt;mid", '"high" ' + "and then some more words " * 4 + "end"]
_VOID = ("meta", "link", "col", "img", "br")


def hostile_frame():
    frame = trial(150, categories=3)
    frame = frame.assign(arm=frame.arm.map(dict(zip("abc", LABELS, strict=True))), y=[LEVELS[y - 1] for y in frame.y])
    return frame.rename(columns={"y": HOSTILE["response"], "arm": HOSTILE["factor"], "x": HOSTILE["number"]})


HOSTILE_MODEL = {
    "response": HOSTILE["response"],
    "covariates": [HOSTILE["factor"], HOSTILE["number"]],
    "levels": LEVELS,
    "reference": {HOSTILE["factor"]: LABELS[2]},
    "tests": "wald",
}


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()

    def handle_starttag(self, tag, attributes):
        self.tree.start(tag, dict(attributes))
        if tag in _VOID:
            self.tree.end(tag)

    def handle_endtag(self, tag):
        assert self.tree.end(tag).tag == tag

    def handle_data(self, text):
        self.tree.data(text)


def parse(html):
    parser = _Parser()
    parser.feed(html.strip())
    return parser.tree.close()


def section(page, anchor):
    return page.find(f".//section[@id='{anchor}']")


def text_of(element):
    return " ".join(" ".join(element.itertext()).split())
