"""Five open pages, polling as page.js does. Prints a line whenever one gets a new plot.

python -m benchmarks.speed.viewers PORT
"""

import re
import sys
import time
from http.client import HTTPConnection

PAGES, PAUSE = 5, 0.5


def poll(connection, tags):
    """Fetch the panels that have changed, and return whether a plot was among them."""
    connection.request("GET", f"/panels/c0?have={'-'.join(tags.values())}")
    response = connection.getresponse()
    html = response.read().decode()
    assert response.status == 200
    tags.update(re.findall(r'<div id="([^"]+)" data-tag="([^"]+)"', html))
    return "<img" in html


def main(port):
    pages = [(HTTPConnection("127.0.0.1", port), {}) for _ in range(PAGES)]
    for _ in range(600):  # the benchmark ends this process sooner
        for page in pages:
            if poll(*page):
                print("plots", flush=True)
            time.sleep(PAUSE / PAGES)


if __name__ == "__main__":
    main(int(sys.argv[1]))
