//! Each point of a run times its own scalar, with all the multiplications of a task advancing in
//! step so that they share inversions.
//!
//! Each scalar is split as k_0 + λ·k_1 (Gallant, Lambert and Vanstone), which halves the
//! doublings: λ·(x, y) is (ω·x, y).

use std::array::from_fn;
use std::iter::successors;

use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ec::{CurveGroup, VariableBaseMSM};
use ark_ff::{Field, PrimeField};
use rayon::prelude::*;

use crate::group::Group;
use crate::lanes::affine::AffineLanes;
use crate::lanes::batch::Batch;
use crate::lanes::{LANES, Lanes, mask_where};

/// A task's tables should fit the second-level cache.
const MAX_POINTS_PER_TASK: usize = 1024;

const WINDOW_BITS: u32 = 4;
const WINDOWS: u32 = u128::BITS / WINDOW_BITS;
const ODD_MULTIPLES: usize = 1 << (WINDOW_BITS - 1);

/// P, 3P, 5P, ...
type Table<L> = [AffineLanes<L>; ODD_MULTIPLES];

/// first, first·ratio, first·ratio², ...
pub fn powers<F: Field>(first: F, ratio: F, count: usize) -> Vec<F> {
    successors(Some(first), |power| Some(*power * ratio))
        .take(count)
        .collect()
}

/// Replaces X_i, which is in the subgroup, by scalars_i·X_i.
pub fn multiply<G: Group, L: Lanes<Scalar = G::BaseField>>(
    points: &mut [Affine<G>],
    scalars: &[G::ScalarField],
) {
    let threads = rayon::current_num_threads();
    let tasks = points
        .len()
        .div_ceil(MAX_POINTS_PER_TASK)
        .next_multiple_of(threads);
    let per_task = points
        .len()
        .div_ceil(tasks.max(1))
        .next_multiple_of(LANES)
        .max(LANES);
    points
        .par_chunks_mut(per_task)
        .zip(scalars.par_chunks(per_task))
        .with_max_len(1)
        .for_each(|(points, scalars)| multiply_in_step::<G, L>(points, scalars));
}

/// Σ scalars_i·X_i, by arkworks on each core's share.
pub fn weighted_sum<G: Group>(points: &[Affine<G>], scalars: &[G::ScalarField]) -> Affine<G> {
    let share = points.len().div_ceil(rayon::current_num_threads()).max(1);
    points
        .par_chunks(share)
        .zip(scalars.par_chunks(share))
        .map(|(points, scalars)| Projective::msm_unchecked(points, scalars))
        .sum::<Projective<G>>()
        .into_affine()
}

/// One of k_0 and k_1.
#[derive(Clone, Copy)]
struct Half {
    negative: bool,
    magnitude: u128,
}

/// A signed odd multiple: ±(2·`entry` + 1).
#[derive(Clone, Copy)]
struct Digit {
    negative: bool,
    entry: usize,
}

impl Half {
    fn split<G: Group>(scalar: G::ScalarField) -> [Self; 2] {
        <[_; 2]>::from(G::scalar_decomposition(scalar)).map(|(positive, magnitude)| {
            let [low, high, 0, 0] = *magnitude.into_bigint().as_ref() else {
                unreachable!("a half is at most the sum of two basis entries, so below 2^128")
            };
            Self {
                negative: !positive,
                magnitude: u128::from(high) << 64 | u128::from(low),
            }
        })
    }

    /// A digit of the half with its magnitude rounded up to an odd k.
    ///
    /// With u = (k + 2^128 - 1) / 2, each window u_w of u gives the digit 2·u_w - 15. None is zero,
    /// so every lane adds at every step.
    fn digit(self, window: u32) -> Digit {
        let shifted = self.magnitude >> 1 | 1 << 127;
        let bits = (shifted >> (window * WINDOW_BITS)) as usize % (2 * ODD_MULTIPLES);
        let digit = (2 * bits + 1) as isize - (2 * ODD_MULTIPLES) as isize;
        Digit {
            negative: (digit < 0) != self.negative,
            entry: digit.unsigned_abs() / 2,
        }
    }

    /// What undoes that rounding.
    fn correction(self) -> Option<Digit> {
        self.magnitude.is_multiple_of(2).then_some(Digit {
            negative: !self.negative,
            entry: 0,
        })
    }
}

fn multiply_in_step<G: Group, L: Lanes<Scalar = G::BaseField>>(
    points: &mut [Affine<G>],
    scalars: &[G::ScalarField],
) {
    let tables = tables(points.chunks(LANES).map(AffineLanes::<L>::pack).collect());
    let halves: Vec<_> = scalars
        .iter()
        .copied()
        .cycle()
        .take(tables.len() * LANES)
        .map(Half::split::<G>)
        .collect();
    let (identity, omega) = (AffineLanes::identity(), L::splat(G::ENDO_COEFFS[0]));

    let add_digits = |batch: &mut Batch<L>, digit_of: &dyn Fn(Half) -> Option<Digit>| {
        L::vectorize(
            #[inline(always)]
            || {
                for half in 0..2 {
                    for (index, (table, halves)) in
                        tables.iter().zip(halves.chunks(LANES)).enumerate()
                    {
                        let mut term = look_up(
                            table,
                            from_fn(|lane| digit_of(halves[lane][half])),
                            identity,
                        );
                        if half == 1 {
                            term.x = term.x * omega;
                        }
                        batch.add(index, &term);
                    }
                    batch.settle();
                }
            },
        );
    };

    let mut batch = Batch::new(vec![identity; tables.len()]);
    for window in (0..WINDOWS).rev() {
        add_digits(&mut batch, &|half| Some(half.digit(window)));
        if window > 0 {
            (0..WINDOW_BITS).for_each(|_| batch.double_all());
        }
    }
    add_digits(&mut batch, &Half::correction);
    for (index, points) in points.chunks_mut(LANES).enumerate() {
        batch.get(index).unpack_into(points);
    }
}

fn tables<L: Lanes>(points: Vec<AffineLanes<L>>) -> Vec<Table<L>> {
    let mut tables: Vec<_> = points.iter().map(|&point| [point; ODD_MULTIPLES]).collect();
    let mut doubles = Batch::new(points.clone());
    doubles.double_all();
    let mut multiples = Batch::new(points);
    for entry in 1..ODD_MULTIPLES {
        L::vectorize(
            #[inline(always)]
            || {
                for index in 0..tables.len() {
                    multiples.add(index, doubles.get(index));
                }
            },
        );
        multiples.settle();
        for (index, table) in tables.iter_mut().enumerate() {
            table[entry] = *multiples.get(index);
        }
    }
    tables
}

/// Each lane's multiple. A lane with no digit keeps what `term` holds.
#[inline(always)]
fn look_up<L: Lanes>(
    table: &Table<L>,
    digits: [Option<Digit>; LANES],
    mut term: AffineLanes<L>,
) -> AffineLanes<L> {
    for (lane, digit) in digits.iter().enumerate() {
        if let Some(digit) = digit {
            term.assign(1 << lane, &table[digit.entry]);
        }
    }
    let negative = mask_where(|lane| digits[lane].is_some_and(|digit| digit.negative));
    term.y.assign(negative, &-term.y);
    term
}
