//! Σ α_a·row_a by Pippenger's buckets, where the eight lanes of a row share its scalar α_a.
//!
//! The scalars are random, so they are drawn directly in the form that is cheapest to use:
//! α = Σ d_w·2^(w·width), with each digit d_w one of the 2^width odd numbers between ±2^width.
//! No digit is zero and none carries. Distinct digits give distinct scalars, as the digits
//! (d_w + 2^width - 1) / 2 are just those of (α + a constant) / 2 in base 2^width.

use ark_ec::short_weierstrass::SWCurveConfig;
use rayon::prelude::*;

use crate::lanes::Lanes;
use crate::lanes::affine::AffineLanes;
use crate::lanes::batch::Batch;
use crate::lanes::projective::{GroupLaw, ProjectiveLanes};

/// A task takes several windows until it has this many buckets, which then share inversions.
pub const BUCKETS_PER_TASK: usize = 512;

/// A task with fewer buckets than this fills each in several parts, to share inversions as widely.
const PARTS_PER_TASK: usize = 256;

/// A part that takes fewer rows than this is not worth setting up.
const ROWS_PER_PART: usize = 4;

/// Beyond this, one window's buckets leave the second-level cache.
const MAX_WIDTH: usize = 11;

/// One secret scalar for each row.
pub struct RowScalars {
    rows: usize,
    width: usize,
    /// Window by window. The low bit is the sign, and the next `width - 1` bits are the bucket j:
    /// the digit is ±(2j + 1).
    digits: Vec<u16>,
}

impl RowScalars {
    /// Draws `rows` scalars, each uniform among at least 2^`bits` values. `rows` is not zero.
    pub fn draw(rows: usize, bits: usize) -> Result<Self, getrandom::Error> {
        // A window costs one addition for each row, and one more for each bucket.
        let width = (1..=MAX_WIDTH)
            .min_by_key(|&width| bits.div_ceil(width) * (rows + (1 << (width - 1))))
            .expect("the range is not empty");
        let mut digits = vec![0; rows * bits.div_ceil(width)];
        getrandom::fill(bytemuck::must_cast_slice_mut(&mut digits))?;
        Ok(Self {
            rows,
            width,
            digits,
        })
    }

    fn buckets(&self) -> usize {
        1 << (self.width - 1)
    }

    /// Each α, straight from the definition.
    #[cfg(test)]
    pub fn values<Fr: ark_ff::Field>(&self) -> Vec<Fr> {
        let mut values = vec![Fr::from(0); self.rows];
        for window in self.digits.chunks(self.rows).rev() {
            for (value, &bits) in values.iter_mut().zip(window) {
                let magnitude = (i64::from(bits) % (1 << self.width)) | 1;
                let digit = if bits % 2 == 1 { -magnitude } else { magnitude };
                *value = *value * Fr::from(1 << self.width) + Fr::from(digit);
            }
        }
        values
    }
}

pub fn weighted_sum<C: SWCurveConfig, L: Lanes<Scalar = C::BaseField>>(
    rows: &[AffineLanes<L>],
    scalars: &RowScalars,
) -> AffineLanes<L> {
    let windows = scalars.digits.len() / scalars.rows;
    let windows_per_task = BUCKETS_PER_TASK
        .div_ceil(scalars.buckets())
        .min(windows.div_ceil(rayon::current_num_threads()));
    let law = GroupLaw::of::<C>();
    let horner = |terms: &mut dyn Iterator<Item = ProjectiveLanes<L>>, doublings| {
        let total = terms.reduce(|total, term| law.add(&law.shift(&total, doublings), &term));
        total.expect("there is at least one window")
    };
    let parts: Vec<_> = scalars
        .digits
        .par_chunks(windows_per_task * scalars.rows)
        .with_max_len(1)
        .map(|digits| {
            let planes = bit_planes(rows, digits, scalars.buckets());
            horner(&mut planes.iter().rev().map(|plane| law.lift(plane)), 1)
        })
        .collect();
    law.normalize(&horner(
        &mut parts.into_iter().rev(),
        windows_per_task * scalars.width,
    ))
}

/// Points T_0, T_1, ... such that Σ 2^t·T_t is the sum over a run of windows.
fn bit_planes<L: Lanes>(
    rows: &[AffineLanes<L>],
    digits: &[u16],
    buckets: usize,
) -> Vec<AffineLanes<L>> {
    let windows = digits.len() / rows.len();
    let mut batch = fill(
        rows,
        digits,
        buckets,
        |digit| usize::from(digit >> 1),
        #[inline(always)]
        |batch, bucket, row, digit| batch.add_signed(bucket, row, digit & 1 == 1),
    );
    fold(&mut batch, windows, buckets);
    (0..windows)
        .flat_map(|window| plane_offsets(buckets).map(move |offset| window * buckets + offset))
        .map(|index| *batch.get(index))
        .collect()
}

/// Adds every row to one of a power of two of buckets, once for each `rows.len()` digits, and with
/// new buckets each time. The low bits of `bucket_of` choose the bucket, and `add` the form.
pub fn fill<L: Lanes, Digit: Copy>(
    rows: &[AffineLanes<L>],
    digits: &[Digit],
    buckets: usize,
    bucket_of: impl Fn(Digit) -> usize,
    add: impl Fn(&mut Batch<L>, usize, &AffineLanes<L>, Digit),
) -> Batch<L> {
    let count = digits.len() / rows.len() * buckets;
    let most_parts = (PARTS_PER_TASK / count).min(rows.len() / buckets / ROWS_PER_PART);
    let levels = most_parts.max(1).ilog2();
    let rounds = schedule(digits, rows.len(), buckets, levels, bucket_of);
    let mut batch = Batch::new(vec![AffineLanes::identity(); count << levels]);
    L::vectorize(
        #[inline(always)]
        || {
            for round in &rounds {
                for (position, entry) in round.iter().enumerate() {
                    if let Some(ahead) = round.get(position + 2) {
                        rows[ahead.row].prefetch();
                    }
                    add(&mut batch, entry.bucket, &rows[entry.row], entry.digit);
                }
                batch.settle();
            }
        },
    );
    for level in (0..levels).rev() {
        add_upper_half(&mut batch, 0, count << level);
        batch.settle();
    }
    batch.truncate(count);
    batch
}

struct Entry<Digit> {
    row: usize,
    bucket: usize,
    digit: Digit,
}

/// Deals the additions into rounds, none of which touches a part twice. Each bucket has 2^`levels`
/// parts, and the first parts of all buckets come first.
fn schedule<Digit: Copy>(
    digits: &[Digit],
    rows: usize,
    buckets: usize,
    levels: u32,
    bucket_of: impl Fn(Digit) -> usize,
) -> Vec<Vec<Entry<Digit>>> {
    let mut rounds: Vec<Vec<Entry<Digit>>> = Vec::new();
    let mut loads = vec![0_usize; digits.len() / rows * buckets];
    for (window, digits) in digits.chunks(rows).enumerate() {
        for (row, &digit) in digits.iter().enumerate() {
            let bucket = window * buckets + (bucket_of(digit) & (buckets - 1));
            let (round, part) = (loads[bucket] >> levels, loads[bucket] % (1 << levels));
            loads[bucket] += 1;
            if round == rounds.len() {
                rounds.push(Vec::with_capacity(loads.len() << levels));
            }
            let bucket = part * loads.len() + bucket;
            rounds[round].push(Entry { row, bucket, digit });
        }
    }
    rounds
}

/// Leaves the sum of a window's buckets at offset 0, and at offset 2^t the sum of those whose
/// number has bit t set. With weights 1, 2, 4, ... these make up Σ (2j + 1)·bucket_j.
///
/// It takes as many additions as the usual running sum, but those of one level are independent.
fn fold<L: Lanes>(batch: &mut Batch<L>, windows: usize, buckets: usize) {
    for half in (0..buckets.ilog2()).rev().map(|level| 1 << level) {
        for window in 0..windows {
            for offset in plane_offsets(buckets).filter(|offset| offset % (2 * half) == 0) {
                add_upper_half(batch, window * buckets + offset, half);
            }
        }
        batch.settle();
    }
}

/// Adds to each of `half` accumulators from `start` the one that is `half` further on.
#[inline(never)]
fn add_upper_half<L: Lanes>(batch: &mut Batch<L>, start: usize, half: usize) {
    L::vectorize(
        #[inline(always)]
        || {
            for index in start..start + half {
                let upper = *batch.get(index + half);
                batch.add(index, &upper);
            }
        },
    );
}

fn plane_offsets(buckets: usize) -> impl Iterator<Item = usize> {
    (0..=buckets.ilog2()).map(|plane| (1 << plane) / 2)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn scalars_have_all_the_bits_asked_for() {
        for rows in (1..20).map(|exponent| 1 << exponent) {
            let scalars = RowScalars::draw(rows, 134).unwrap();
            assert!((134..200).contains(&(scalars.digits.len() / rows * scalars.width)));
        }
    }

    #[test]
    fn distinct_digits_give_distinct_scalars() {
        let digits = (0..3).flat_map(|window| (0..512).map(move |row| row >> (3 * window)));
        let scalars = RowScalars {
            rows: 512,
            width: 3,
            digits: digits.collect(),
        };
        assert_eq!(
            HashSet::<_>::from_iter(scalars.values::<ark_bn254::Fr>()).len(),
            512
        );
    }
}
