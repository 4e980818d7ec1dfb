//! Whether a run of points of the curve lies in the subgroup, for far less than testing each.
//!
//! The run is cut into rows of eight points, and folded into fewer and fewer rows, the last of
//! which are tested exactly. A fold makes several passes. In each, every row is rotated by a random
//! number of lanes, given a random sign in each lane, and added to a random one of 2^b buckets.
//! The buckets of all passes are the new rows.
//!
//! # Soundness
//!
//! Sums of members are members, so a failed test is always right. Take points modulo the subgroup,
//! and let one row be non-zero in w ≥ 1 lanes. The curve's order is odd, so each of those lanes
//! differs from its negative, and at most w of the eight rotations keep their positions. The row
//! thus takes at least 2^w·8/w ≥ 16 forms, all equally likely. Whatever the other rows do, at most
//! one form in one bucket leaves every bucket zero: a pass misses with probability at most
//! 2^-(b + 4). The orders of the lanes play no part, so 3 is no worse than any other.
//!
//! A fold has enough passes for 2^-140, a test has at most five folds, and a search tests the
//! first outsider fewer than 25 times. It is therefore missed with probability below 2^-133.

use std::array::from_fn;

use ark_ec::short_weierstrass::Affine;
use rayon::prelude::*;

use crate::buckets::{self, BUCKETS_PER_TASK};
use crate::group::Group;
use crate::lanes::affine::AffineLanes;
use crate::lanes::batch::Batch;
use crate::lanes::{FqLanes, LANES, Lanes, Mask};

const FOLD_BITS: usize = 140;

/// What the rotation and the signs add to each pass.
const FORM_BITS: usize = 4;

/// Up to this many rows, a fold would cost more than it saves.
const EXACT_ROWS: usize = 48;

/// A bucket should take about 2^7 rows: fewer leave too much for the next fold.
const LOAD_BITS: u32 = 7;
const MAX_BUCKET_BITS: u32 = 9;

type Test<'a, L> = dyn Fn(&AffineLanes<L>) -> Mask + Sync + 'a;

/// The index of the first point that is not in the subgroup.
pub fn first_outsider<G: Group, F: FqLanes<Scalar = G::Fq>>(
    points: &[Affine<G>],
) -> Result<Option<usize>, getrandom::Error> {
    match points {
        _ if G::cofactor_is_one() => Ok(None),
        // Every check begins with Q_1 alone, which is not worth eight lanes.
        [point] => Ok((!point.is_in_correct_subgroup_assuming_on_curve()).then_some(0)),
        _ => {
            let rows: Vec<_> = points.par_chunks(LANES).map(AffineLanes::pack).collect();
            search(&rows, &G::members::<F>)
        }
    }
}

fn search<L: Lanes>(
    rows: &[AffineLanes<L>],
    members: &Test<L>,
) -> Result<Option<usize>, getrandom::Error> {
    if rows.len() <= EXACT_ROWS {
        return Ok(test_each(rows, members));
    }
    let mut folded = fold(rows)?;
    while folded.len() > EXACT_ROWS {
        folded = fold(&folded)?;
    }
    if test_each(&folded, members).is_none() {
        return Ok(None);
    }
    let (left, right) = rows.split_at(rows.len() / 2);
    match search(left, members)? {
        None => Ok(search(right, members)?.map(|index| left.len() * LANES + index)),
        found => Ok(found),
    }
}

fn test_each<L: Lanes>(rows: &[AffineLanes<L>], members: &Test<L>) -> Option<usize> {
    let masks: Vec<_> = rows.par_iter().with_max_len(1).map(members).collect();
    let row = masks.iter().position(|&mask| mask != Mask::MAX)?;
    Some(row * LANES + masks[row].trailing_ones() as usize)
}

/// The number of passes, and of buckets in each.
fn plan(rows: usize) -> (usize, usize) {
    let bits = rows.ilog2().saturating_sub(LOAD_BITS).min(MAX_BUCKET_BITS) as usize;
    (FOLD_BITS.div_ceil(bits + FORM_BITS), 1 << bits)
}

fn fold<L: Lanes>(rows: &[AffineLanes<L>]) -> Result<Vec<AffineLanes<L>>, getrandom::Error> {
    let (passes, buckets) = plan(rows.len());
    let mut throws = vec![Throw::default(); passes * rows.len()];
    getrandom::fill(bytemuck::must_cast_slice_mut(&mut throws))?;
    let passes_per_task = BUCKETS_PER_TASK
        .div_ceil(buckets)
        .min(passes.div_ceil(rayon::current_num_threads()));
    let folded = throws
        .par_chunks(passes_per_task * rows.len())
        .with_max_len(1)
        .flat_map_iter(|throws| throw_all(rows, throws, buckets));
    Ok(folded.collect())
}

/// What becomes of one row in one pass: the signs, the rotation, and two bytes for the bucket.
type Throw = [u8; 4];

fn throw_all<L: Lanes>(
    rows: &[AffineLanes<L>],
    throws: &[Throw],
    buckets: usize,
) -> Vec<AffineLanes<L>> {
    let bucket_of = |[_, _, low, high]: Throw| usize::from(u16::from_le_bytes([low, high]));
    let rotations: [_; LANES] = from_fn(|turn| from_fn(|lane| (lane + turn) % LANES));
    buckets::fill(
        rows,
        throws,
        buckets,
        bucket_of,
        #[inline(always)]
        |batch: &mut Batch<L>, bucket, row, [signs, turn, ..]| {
            let sources = &rotations[usize::from(turn) % LANES];
            let mut term = AffineLanes {
                x: row.x.shuffle(&row.x, sources),
                y: row.y.shuffle(&row.y, sources),
            };
            term.y.assign(signs, &-term.y);
            batch.add(bucket, &term);
        },
    )
    .into_sums()
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use ark_bls12_381::{Fq, G1Affine, g1};
    use ark_ec::AffineRepr;

    use super::*;
    use crate::engine::portable::Portable;

    #[test]
    fn every_fold_has_its_bits_and_five_are_enough() {
        for mut rows in (EXACT_ROWS + 1..20_000).chain([1 << 20, 1 << 30]) {
            let mut folds = 0;
            while rows > EXACT_ROWS {
                let (passes, buckets) = plan(rows);
                assert!(passes * (buckets.ilog2() as usize + FORM_BITS) >= FOLD_BITS);
                (rows, folds) = (passes * buckets, folds + 1);
                assert!(folds <= 5);
            }
        }
    }

    /// For each set of lanes that hold a point of order 3, over all signs, rotations and buckets.
    #[test]
    fn no_outcome_of_a_pass_is_likelier_than_the_proof_allows() {
        const BUCKETS: u8 = 2;
        let order_three = G1Affine::new_unchecked(Fq::from(0), Fq::from(2));
        let throws: Vec<Throw> = (0..=u8::MAX)
            .flat_map(|signs| (0..8 * BUCKETS).map(move |i| [signs, i % 8, i / 8, 0]))
            .collect();
        for lanes in [0b1, 0b11, 0b1_0001, 0b101_0101, 0b1111_1111] {
            let points: [_; LANES] = from_fn(|lane| match lanes >> lane & 1 {
                1 => order_three,
                _ => G1Affine::zero(),
            });
            let row = AffineLanes::<Portable<Fq, 6>>::pack(&points);
            let mut counts = HashMap::new();
            for pass in throw_all(&[row], &throws, BUCKETS.into()).chunks(BUCKETS.into()) {
                let outcome = Vec::from_iter(pass.iter().map(|sum| sum.unpack::<g1::Config>()));
                *counts.entry(outcome).or_insert(0) += 1;
            }
            let most = (throws.len() / usize::from(BUCKETS)) >> FORM_BITS;
            assert!(counts.values().all(|&count| count <= most));
        }
    }
}
