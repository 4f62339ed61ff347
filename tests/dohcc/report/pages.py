"""Programs for the report's tests, and a way to read a page's data without a browser."""

import json
import re

# A loop to pipeline with predicates in it, a loop with two entrances, and a function to inline.
PROGRAM = """\
#include <stdio.h>
int data[400];
static int twice(int x) { return 2 * x; }
__attribute__((noinline)) int tangle(int n) {
    if (n & 1) goto odd;
even:
    n -= 3;
odd:
    n -= data[n & 7] + 1;
    if (n > 0) goto even;
    return n;
}
int main(int argc, char **argv) {
    int total = 0, large = 0;
    for (int i = 0; i < 400; i++) {
        int v = data[i] * 3 + i * argc;
        if (v > 100)
            large++;
        else
            total += twice(v);
    }
    printf("%d %d %d\\n", total, large, tangle(argc + 20));
    return 3;
}
"""
OUTPUT = "10100 299 0\n"

MARKUP = "</script><!--<img src=x onerror=alert(1)>&amp;{{ 7 * 7 }}"


def data_of(path):
    page = path.read_text(encoding="utf-8")
    return json.loads(re.search(r'<script id="data"[^>]*>(.*?)</script>', page)[1])
