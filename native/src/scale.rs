//! first·ratio^i·X_i for a whole run, with all the multiplications of a task advancing in step so
//! that they share inversions.
//!
//! Each scalar is split as k_0 + λ·k_1 (Gallant, Lambert and Vanstone), which halves the
//! doublings: λ·(x, y) is (ω·x, y).

use std::array::from_fn;
use std::iter::successors;

use ark_bn254::Fr;
use ark_ec::short_weierstrass::Affine;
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

/// The elements that encode first·ratio^i·X_i.
pub fn scaled<G: Group, L: Lanes<Scalar = G::BaseField>>(
    points: &[Affine<G>],
    first: Fr,
    ratio: Fr,
) -> Vec<u8> {
    let per_task = points
        .len()
        .div_ceil(rayon::current_num_threads())
        .next_multiple_of(LANES)
        .clamp(LANES, MAX_POINTS_PER_TASK);
    let mut elements = vec![0; points.len() * G::ELEMENT_BYTES];
    elements
        .par_chunks_mut(per_task * G::ELEMENT_BYTES)
        .zip(points.par_chunks(per_task))
        .enumerate()
        .with_max_len(1)
        .for_each(|(task, (elements, points))| {
            let start = first * ratio.pow([(task * per_task) as u64]);
            let scalars = successors(Some(start), |scalar| Some(*scalar * ratio));
            let products = multiply::<G, L>(points, scalars);
            for (element, product) in elements.chunks_mut(G::ELEMENT_BYTES).zip(products) {
                G::encode(&product, element);
            }
        });
    elements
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
    fn split<G: Group>(scalar: Fr) -> [Self; 2] {
        <[_; 2]>::from(G::scalar_decomposition(scalar)).map(|(positive, magnitude)| {
            let [low, high, 0, 0] = magnitude.into_bigint().0 else {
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

fn multiply<G: Group, L: Lanes<Scalar = G::BaseField>>(
    points: &[Affine<G>],
    scalars: impl Iterator<Item = Fr>,
) -> impl Iterator<Item = Affine<G>> {
    let tables = tables(points.chunks(LANES).map(AffineLanes::<L>::pack).collect());
    let halves: Vec<_> = scalars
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
    (0..tables.len()).flat_map(move |index| batch.get(index).unpack())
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
