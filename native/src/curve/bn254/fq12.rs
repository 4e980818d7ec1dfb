//! One element of Fq12 = Fq2\[w\] / (w⁶ - ξ), with the coefficient of w^j in lane j.

use std::array::from_fn;

use ark_bn254::{Fq, Fq2, Fq6, Fq6Config, Fq12};
use ark_ff::{AdditiveGroup, Fp6Config};

use crate::lanes::quadratic::Quadratic;
use crate::lanes::{FqLanes, LANES, Lanes};

const DEGREE: usize = 6;

/// The lanes past the sixth mean nothing.
pub type Wide<F> = Quadratic<F>;

pub fn pack<F: FqLanes<Scalar = Fq>>(Fq12 { c0: even, c1: odd }: Fq12) -> Wide<F> {
    Wide::pack([
        even.c0,
        odd.c0,
        even.c1,
        odd.c1,
        even.c2,
        odd.c2,
        Fq2::ZERO,
        Fq2::ZERO,
    ])
}

pub fn unpack<F: FqLanes<Scalar = Fq>>(value: Wide<F>) -> Fq12 {
    let c = value.unpack();
    Fq12::new(Fq6::new(c[0], c[2], c[4]), Fq6::new(c[1], c[3], c[5]))
}

pub struct Multiplier<F> {
    xi: Wide<F>,
}

impl<F: FqLanes<Scalar = Fq>> Multiplier<F> {
    pub fn new() -> Self {
        Self {
            xi: Wide::splat(Fq6Config::NONRESIDUE),
        }
    }

    pub fn multiply(&self, a: &Wide<F>, b: &Wide<F>) -> Wide<F> {
        self.multiply_sparse(a, b, &[0, 1, 2, 3, 4, 5])
    }

    /// a·b, where b's coefficients count as zero but for the given powers, of which 0 is the first.
    pub fn multiply_sparse(&self, a: &Wide<F>, b: &Wide<F>, powers: &[usize]) -> Wide<F> {
        F::vectorize(
            #[inline(always)]
            || {
                let wrapped = *a * self.xi;
                let mut product = *a * b.shuffle(b, &[0; LANES]);
                for &power in &powers[1..] {
                    // In a·w^power, what passes w⁵ comes round again times ξ.
                    let sources =
                        from_fn(|j| j.checked_sub(power).unwrap_or(LANES + DEGREE + j - power));
                    product =
                        product + a.shuffle(&wrapped, &sources) * b.shuffle(b, &[power; LANES]);
                }
                product
            },
        )
    }
}
