pragma circom 2.0.0;

// With its public output, this takes 101 rows, and so a domain of 128.
template Squares(steps) {
    signal input x;
    signal output y;
    signal square[steps];
    square[0] <== x * x;
    for (var i = 1; i < steps; i++) {
        square[i] <== square[i - 1] * square[i - 1];
    }
    y <== square[steps - 1];
}

component main = Squares(100);
