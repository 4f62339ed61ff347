int spread(const int *a, int n, int pivot)
{
    int sum = 0;
    for (int i = 0; i < n; i++) {
        if (a[i] < pivot)
            sum -= a[i];
        else
            sum += a[i];
    }
    return sum;
}

int data[100] = {3, 9, 4, 7};

int main(int argc, char **argv) { return spread(data, 99 + argc, 4 + argc); }
