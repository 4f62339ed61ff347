/* Sorts the characters of a text into classes: short, unpredictable branches in a loop. */
#include <stdio.h>

static const char text[] = "x1 = (rate * 60) + Offset_2;\nif (x1 >= 1000) total += x1 / 7;\n";

int main(void)
{
    int tab = 4, letters = 0, digits = 0, others = 0, column = 0, widest = 0;
    unsigned hash = 0;

    for (const char *s = text; *s; s++) {
        int c = *s;
        int folded = c | 32;
        int value = c - '0';

        if (folded >= 'a' && folded <= 'z') {
            letters++;
            hash = (hash << 3) ^ folded;
        } else if (c >= '0' && c <= '9') {
            digits += value;
        } else {
            others++;
        }
        if (tab > 8)
            tab = c;
        column += c == ' ' ? tab - 3 : 1;
        if (c == '\n') {
            if (column > widest)
                widest = column;
            column = 0;
        }
    }
    printf("%d %d %d %d %u\n", letters, digits, others, widest, hash);
    return 0;
}
