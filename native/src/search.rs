//! Many multiples of one point, for the search for a secret that is public.
//!
//! All of it runs on the calling thread, so that a search never holds up a check in the pool.

use std::array::from_fn;
use std::collections::HashMap;
use std::iter::successors;

use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ec::{CurveGroup, PrimeGroup};
use ark_ff::{BigInteger, Field, PrimeField, Zero};

use crate::curve::Montgomery;
use crate::group::Group;
use crate::lanes::affine::AffineLanes;
use crate::lanes::batch::Batch;
use crate::lanes::{LANES, Lanes};

/// A scalar is read a byte at a time.
const DIGITS: usize = 1 << u8::BITS;

/// The t with |t| < `bound` and t·G = `point`, by baby steps and giant steps.
///
/// A point shares its x with its negative, so m baby steps serve a giant step of 2m + 1.
pub fn logarithm<G: Group, L: Lanes<Scalar = G::BaseField>>(
    point: &Affine<G>,
    bound: i64,
) -> Option<i64> {
    let generator = Projective::<G>::generator();
    let times = |t: i64| generator * G::ScalarField::from(t);
    let reach = bound.isqrt();
    let stride = 2 * reach + 1;
    let lowest = -(bound / stride + 1) * stride;

    let babies: HashMap<u64, i64> = progression::<G, L>(Projective::zero(), generator, reach + 1)
        .flat_map(fingerprints::<G, L>)
        .zip(0..=reach)
        .collect();
    progression::<G, L>(
        *point - times(lowest),
        -times(stride),
        -2 * lowest / stride + 1,
    )
    .flat_map(fingerprints::<G, L>)
    .zip((lowest..).step_by(stride as usize))
    .filter_map(|(fingerprint, giant)| Some((giant, babies.get(&fingerprint)?)))
    .flat_map(|(giant, baby)| [giant + baby, giant - baby])
    .find(|&t| t.abs() < bound && times(t) == *point)
}

/// scalars_i·`point`, each as the sum of one table entry for each of its bytes.
pub fn multiples<G: Group, L: Lanes<Scalar = G::BaseField>>(
    point: &Affine<G>,
    scalars: &[G::ScalarField],
) -> Vec<Affine<G>> {
    let bytes = |scalar: &G::ScalarField| scalar.into_bigint().to_bytes_le();
    let digits: Vec<_> = scalars.iter().map(bytes).collect();
    let mut sums = Batch::new(vec![
        AffineLanes::<L>::identity();
        scalars.len().div_ceil(LANES)
    ]);
    let mut unit = Projective::from(*point);
    for position in 0..digits.first().map_or(0, Vec::len) {
        let table: Vec<Affine<G>> = progression::<G, L>(Projective::zero(), unit, DIGITS as i64)
            .flat_map(AffineLanes::unpack)
            .collect();
        L::vectorize(
            #[inline(always)]
            || {
                for (index, digits) in digits.chunks(LANES).enumerate() {
                    let terms: [_; LANES] = from_fn(|lane| {
                        table[digits.get(lane).map_or(0, |each| each[position].into())]
                    });
                    sums.add(index, &AffineLanes::pack(&terms));
                }
            },
        );
        sums.settle();
        unit += table[DIGITS - 1];
    }
    let products = sums.into_sums().into_iter().flat_map(AffineLanes::unpack);
    products.take(scalars.len()).collect()
}

/// `start`, `start` + `step`, and so on: at least `count` points, eight at a time.
fn progression<G: Group, L: Lanes<Scalar = G::BaseField>>(
    start: Projective<G>,
    step: Projective<G>,
    count: i64,
) -> impl Iterator<Item = AffineLanes<L>> {
    // The first row is added up point by point, and each later one costs an inversion.
    let width = (2 * count.isqrt() as usize).next_multiple_of(LANES);
    let row: Vec<_> = successors(Some(start), |each| Some(*each + step))
        .take(width + 1)
        .collect();
    let leap = AffineLanes::<L>::pack(&[(row[width] - start).into_affine(); LANES]);
    let row = Projective::normalize_batch(&row[..width]);
    let first: Vec<_> = row.chunks(LANES).map(AffineLanes::pack).collect();
    let next = move |row: &Vec<AffineLanes<L>>| {
        let mut batch = Batch::new(row.clone());
        L::vectorize(
            #[inline(always)]
            || (0..row.len()).for_each(|index| batch.add(index, &leap)),
        );
        batch.settle();
        Some(batch.into_sums())
    };
    successors(Some(first), next)
        .take((count as usize).div_ceil(width))
        .flatten()
}

/// 64 bits of each x, which tell the baby steps apart. A match is still checked in full.
fn fingerprints<G: Group, L: Lanes<Scalar = G::BaseField>>(points: AffineLanes<L>) -> [u64; LANES] {
    points.x.unpack().map(|x| {
        let parts = x.to_base_prime_field_elements();
        parts.fold(0, |bits, part| bits ^ part.held().as_ref()[0])
    })
}
