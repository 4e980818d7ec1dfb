//! Affine additions that share one inversion, and so cost six multiplications each.

use super::affine::AffineLanes;
use super::{Lanes, Mask};

/// Enough additions to make the inversion negligible, and few enough to stay in cache.
const CAPACITY: usize = 512;

/// Accumulators, with additions to them that wait for the shared inversion.
///
/// An accumulator may take one addition between calls of [`Self::settle`]. Points are
/// chosen by an adversary, so every case is handled: equal points, opposite ones, the identity.
pub struct Batch<L> {
    sums: Vec<AffineLanes<L>>,
    pending: Vec<Pending<L>>,
    /// The product of the pending denominators, which is never zero in any lane.
    product: L,
    one: L,
}

/// A chord or a tangent whose slope is not yet known.
struct Pending<L> {
    index: usize,
    lanes: Mask,
    other_x: L,
    /// The slope's numerator, times all earlier denominators.
    numerator: L,
    denominator: L,
}

impl<L: Lanes> Batch<L> {
    pub fn new(sums: Vec<AffineLanes<L>>) -> Self {
        let pending = Vec::with_capacity(sums.len().min(CAPACITY));
        Self {
            sums,
            pending,
            product: L::one(),
            one: L::one(),
        }
    }

    /// An accumulator as of the last [`Self::settle`]. It must have nothing pending.
    #[inline(always)]
    pub fn get(&self, index: usize) -> &AffineLanes<L> {
        &self.sums[index]
    }

    /// Keeps the first `count` accumulators. Nothing may be pending.
    pub fn truncate(&mut self, count: usize) {
        self.sums.truncate(count);
    }

    /// Nothing may be pending.
    pub fn into_sums(self) -> Vec<AffineLanes<L>> {
        self.sums
    }

    #[inline(always)]
    pub fn add(&mut self, index: usize, term: &AffineLanes<L>) {
        self.add_signed(index, term, false);
    }

    /// Adds `term`, or subtracts it if `negative`.
    #[inline(always)]
    pub fn add_signed(&mut self, index: usize, term: &AffineLanes<L>, negative: bool) {
        let sum = &self.sums[index];
        // The slope to (x, -y) is (y + sum.y) / (sum.x - x), which needs no negation.
        let (rise, run) = if negative {
            (term.y + sum.y, sum.x - term.x)
        } else {
            (term.y - sum.y, term.x - sum.x)
        };
        if run.zero_lanes() | sum.identity_lanes() | term.identity_lanes() == 0 {
            self.defer(index, Mask::MAX, term.x, rise, run);
        } else {
            self.add_exceptional(index, term, negative);
        }
    }

    /// Doubles every accumulator, and settles. Nothing may be pending.
    pub fn double_all(&mut self) {
        L::vectorize(
            #[inline(always)]
            || {
                for index in 0..self.sums.len() {
                    let point = &self.sums[index];
                    let (rise, mut run) = tangent(point);
                    let identity = point.identity_lanes();
                    run.assign(identity, &self.one);
                    self.defer(index, !identity, point.x, rise, run);
                }
            },
        );
        self.settle();
    }

    /// Completes every pending addition.
    pub fn settle(&mut self) {
        if self.pending.is_empty() {
            return;
        }
        let mut inverse = self.product.inverse();
        L::vectorize(
            #[inline(always)]
            || {
                for line in self.pending.iter().rev() {
                    let slope = line.numerator * inverse;
                    inverse = inverse * line.denominator;
                    let sum = &mut self.sums[line.index];
                    let x = slope.square() - (sum.x + line.other_x);
                    let y = slope * (sum.x - x) - sum.y;
                    sum.assign(line.lanes, &AffineLanes { x, y });
                }
            },
        );
        self.pending.clear();
        self.product = self.one;
    }

    #[inline(never)]
    fn add_exceptional(&mut self, index: usize, term: &AffineLanes<L>, negative: bool) {
        L::vectorize(
            #[inline(always)]
            || {
                let term = &if negative { term.negated() } else { *term };
                let sum = &mut self.sums[index];
                let empty = sum.identity_lanes();
                if empty == Mask::MAX {
                    *sum = *term;
                    return;
                }
                let (mut rise, mut run) = (term.y - sum.y, term.x - sum.x);
                let finite = !empty & !term.identity_lanes();
                let vertical = finite & run.zero_lanes();
                let equal = vertical & rise.zero_lanes();
                let opposite = vertical & !equal;
                sum.assign(empty, term);
                // In these lanes the run is zero, and so gives the identity's coordinates.
                sum.assign(opposite, &AffineLanes { x: run, y: run });
                if equal != 0 {
                    let (tangent_rise, tangent_run) = tangent(term);
                    rise.assign(equal, &tangent_rise);
                    run.assign(equal, &tangent_run);
                }
                let sloped = finite & !opposite;
                if sloped != 0 {
                    run.assign(!sloped, &self.one);
                    self.defer(index, sloped, term.x, rise, run);
                }
            },
        );
    }

    #[inline(always)]
    fn defer(&mut self, index: usize, lanes: Mask, other_x: L, rise: L, run: L) {
        self.pending.push(Pending {
            index,
            lanes,
            other_x,
            numerator: rise * self.product,
            denominator: run,
        });
        self.product = self.product * run;
        if self.pending.len() == CAPACITY {
            self.settle();
        }
    }
}

/// The slope 3x² / 2y, as a fraction.
#[inline(always)]
fn tangent<L: Lanes>(point: &AffineLanes<L>) -> (L, L) {
    let square = point.x.square();
    (square.double() + square, point.y.double())
}
