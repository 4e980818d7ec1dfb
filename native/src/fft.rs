//! The inverse FFT over a group, by decimation in frequency, in steps that a caller can report.
//!
//! Nearly all of its cost is in the twiddles. Dividing by N would take as many products as two more
//! stages, so it rides on them: the first block of each stage has yet to be divided, and its lower
//! half takes 1/N with its twiddles. Only the very first point is left over.

use ark_ec::CurveGroup;
use ark_ec::short_weierstrass::Affine;
use ark_ff::{Field, One};
use rayon::prelude::*;

use crate::engine::Bulk;
use crate::group::Group;
use crate::lanes::affine::AffineLanes;
use crate::lanes::batch::Batch;
use crate::lanes::{LANES, Lanes};
use crate::multiply::powers;

/// Enough for many cores, and few enough that a step ends within a second on two.
const PAIRS_PER_STEP: usize = 1 << 15;

const PAIRS_PER_TASK: usize = 512;

pub struct InverseFft<G: Group> {
    points: Vec<Affine<G>>,
    /// root^-j, for j below N / 2.
    twiddles: Vec<G::ScalarField>,
    inverse_size: G::ScalarField,
}

impl<G: Group> InverseFft<G> {
    /// There is a power of two of points. `None` unless their number is the order of `root`.
    pub fn new(points: &[Affine<G>], root: G::ScalarField) -> Option<Self> {
        let (size, one) = (points.len() as u64, G::ScalarField::ONE);
        let primitive = match size {
            1 => root == one,
            _ => root.pow([size / 2]) == -one,
        };
        let inverse = root.inverse().filter(|_| primitive)?;
        Some(Self {
            points: points.to_vec(),
            twiddles: powers(one, inverse, points.len() / 2),
            inverse_size: G::ScalarField::from(size).inverse()?,
        })
    }

    pub fn steps(&self) -> usize {
        self.points.len().ilog2() as usize * self.steps_per_stage()
    }

    /// Runs one of `0..self.steps()`, in that order.
    pub fn run(&mut self, bulk: &dyn Bulk<G>, step: usize) {
        let (stage, part) = (step / self.steps_per_stage(), step % self.steps_per_stage());
        let half = self.twiddles.len() >> stage;
        let pairs = (0..self.twiddles.len())
            .skip(part * PAIRS_PER_STEP)
            .take(PAIRS_PER_STEP);
        let uppers: Vec<_> = pairs.map(|pair| 2 * pair - pair % half).collect();

        let [mut sums, mut differences] = [0, half]
            .map(|offset| Vec::from_iter(uppers.iter().map(|at| self.points[at + offset])));
        bulk.butterflies(&mut sums, &mut differences);

        let (mut places, mut products, mut factors) = (Vec::new(), Vec::new(), Vec::new());
        for ((&upper, sum), difference) in uppers.iter().zip(sums).zip(differences) {
            (self.points[upper], self.points[upper + half]) = (sum, difference);
            let mut factor = self.twiddles[(upper % half) << stage];
            if upper < half {
                factor *= self.inverse_size;
            }
            if !factor.is_one() {
                places.push(upper + half);
                products.push(difference);
                factors.push(factor);
            }
        }
        bulk.multiply(&mut products, &factors);
        for (place, product) in places.into_iter().zip(products) {
            self.points[place] = product;
        }
    }

    /// The result in natural order, once every step has run.
    pub fn finish(mut self) -> Vec<Affine<G>> {
        self.points[0] = (self.points[0] * self.inverse_size).into_affine();
        let bits = self.points.len().ilog2();
        for index in 1..self.points.len() {
            let reversed = index.reverse_bits() >> (usize::BITS - bits);
            if index < reversed {
                self.points.swap(index, reversed);
            }
        }
        self.points
    }

    fn steps_per_stage(&self) -> usize {
        self.twiddles.len().div_ceil(PAIRS_PER_STEP)
    }
}

/// Replaces each pair (A, B) by (A + B, A - B).
pub fn butterflies<G: Group, L: Lanes<Scalar = G::BaseField>>(
    left: &mut [Affine<G>],
    right: &mut [Affine<G>],
) {
    let tasks = left
        .par_chunks_mut(PAIRS_PER_TASK)
        .zip(right.par_chunks_mut(PAIRS_PER_TASK));
    tasks.for_each(|(left, right)| {
        let rows = left.chunks(LANES).map(AffineLanes::<L>::pack);
        let mut batch = Batch::new(rows.flat_map(|row| [row; 2]).collect());
        for (index, term) in right.chunks(LANES).map(AffineLanes::pack).enumerate() {
            batch.add(2 * index, &term);
            batch.add_signed(2 * index + 1, &term, true);
        }
        batch.settle();
        for (offset, points) in [left, right].into_iter().enumerate() {
            for (index, points) in points.chunks_mut(LANES).enumerate() {
                batch.get(2 * index + offset).unpack_into(points);
            }
        }
    });
}
