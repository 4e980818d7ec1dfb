//! Eight points in homogeneous coordinates, for chains too narrow to share inversions.
//!
//! The formulas are those of Renes, Costello and Batina for y² = x³ + b. On a curve of odd order
//! they have no exceptional case, inside the order-q subgroup or outside it.

use ark_ec::short_weierstrass::SWCurveConfig;
use ark_ff::{BigInt, BigInteger};

use super::affine::AffineLanes;
use super::quadratic::Quadratic;
use super::{FqLanes, Lanes};
use crate::curve::Fq2;

/// (x/z, y/z). The identity has z = 0.
#[derive(Clone, Copy)]
pub struct ProjectiveLanes<L> {
    pub x: L,
    pub y: L,
    pub z: L,
}

impl<L: Lanes> ProjectiveLanes<L> {
    pub fn negated(self) -> Self {
        Self { y: -self.y, ..self }
    }
}

impl<F: FqLanes> ProjectiveLanes<Quadratic<F>> {
    /// The twist's endomorphism ψ(x, y) = (a·x̄, b·ȳ).
    pub fn psi(self, [a, b]: [Fq2<F::Scalar>; 2]) -> Self {
        Self {
            x: self.x.conjugate() * Quadratic::splat(a),
            y: self.y.conjugate() * Quadratic::splat(b),
            z: self.z.conjugate(),
        }
    }
}

/// A number from the top down, in digits that are zero or odd, and between ±2^(width - 1).
pub fn signed_digits(number: u64, width: usize) -> Vec<i64> {
    let mut digits = BigInt([number, 0])
        .find_wnaf(width)
        .expect("the width is from 2 to 63");
    digits.reverse();
    digits
}

/// The group law of one curve.
pub struct GroupLaw<L> {
    three_b: L,
    one: L,
}

impl<L: Lanes> GroupLaw<L> {
    pub fn of<C: SWCurveConfig<BaseField = L::Scalar>>() -> Self {
        Self {
            three_b: L::splat(C::COEFF_B + C::COEFF_B + C::COEFF_B),
            one: L::one(),
        }
    }

    pub fn lift(&self, point: &AffineLanes<L>) -> ProjectiveLanes<L> {
        let (AffineLanes { x, mut y }, mut z) = (*point, self.one);
        let identity = point.identity_lanes();
        y.assign(identity, &self.one);
        z.assign(identity, &point.y);
        ProjectiveLanes { x, y, z }
    }

    pub fn normalize(&self, point: &ProjectiveLanes<L>) -> AffineLanes<L> {
        let identity = point.z.zero_lanes();
        let mut z = point.z;
        z.assign(identity, &self.one);
        let mut inverse = z.inverse();
        inverse.assign(identity, &point.z);
        AffineLanes {
            x: point.x * inverse,
            y: point.y * inverse,
        }
    }

    pub fn double(&self, point: &ProjectiveLanes<L>) -> ProjectiveLanes<L> {
        L::vectorize(
            #[inline(always)]
            || {
                let ProjectiveLanes { x, y, z } = *point;
                let (yy, bzz) = (y.square(), self.three_b * z.square());
                let eight_yy = yy.double().double().double();
                let minus = yy - (bzz.double() + bzz);
                ProjectiveLanes {
                    x: (minus * (x * y)).double(),
                    y: minus * (yy + bzz) + eight_yy * bzz,
                    z: eight_yy * (y * z),
                }
            },
        )
    }

    /// 2^`doublings`·point. Several doublings are cheaper in Jacobian coordinates, (x/z², y/z³),
    /// where they have no exceptional case either, if the identity starts as (1, 1, 0).
    pub fn shift(&self, point: &ProjectiveLanes<L>, doublings: usize) -> ProjectiveLanes<L> {
        if doublings < 3 {
            return (0..doublings).fold(*point, |point, _| self.double(&point));
        }
        let (mut x, mut y, mut z) = (point.x * point.z, point.y * point.z.square(), point.z);
        x.assign(z.zero_lanes(), &self.one);
        y.assign(z.zero_lanes(), &self.one);
        L::vectorize(
            #[inline(always)]
            || {
                for _ in 0..doublings {
                    let (xx, two_yy) = (x.square(), y.square().double());
                    let (slope, four_xyy) = (xx.double() + xx, x.double() * two_yy);
                    z = y.double() * z;
                    x = slope.square() - four_xyy.double();
                    y = slope * (four_xyy - x) - two_yy.square().double();
                }
            },
        );
        ProjectiveLanes {
            x: x * z,
            y,
            z: z.square() * z,
        }
    }

    pub fn add(&self, a: &ProjectiveLanes<L>, b: &ProjectiveLanes<L>) -> ProjectiveLanes<L> {
        L::vectorize(
            #[inline(always)]
            || {
                let (xx, yy, zz) = (a.x * b.x, a.y * b.y, a.z * b.z);
                // Each cross term, such as xy = x₁y₂ + x₂y₁, takes one multiplication.
                let xy = (a.x + a.y) * (b.x + b.y) - (xx + yy);
                let yz = (a.y + a.z) * (b.y + b.z) - (yy + zz);
                let xz = (a.x + a.z) * (b.x + b.z) - (xx + zz);
                let (three_xx, bzz, bxz) = (xx.double() + xx, self.three_b * zz, self.three_b * xz);
                let (plus, minus) = (yy + bzz, yy - bzz);
                ProjectiveLanes {
                    x: xy * minus - yz * bxz,
                    y: plus * minus + three_xx * bxz,
                    z: yz * plus + three_xx * xy,
                }
            },
        )
    }

    /// The multiple by a number that is not zero, given in [`signed_digits`].
    pub fn multiply(&self, point: &ProjectiveLanes<L>, digits: &[i64]) -> ProjectiveLanes<L> {
        let entry = |digit: &i64| digit.unsigned_abs() as usize / 2;
        let twice = self.double(point);
        let mut odd_multiples = vec![*point];
        for last in 0..digits.iter().map(entry).max().unwrap_or(0) {
            odd_multiples.push(self.add(&odd_multiples[last], &twice));
        }
        let mut total = odd_multiples[entry(&digits[0])];
        for run in digits[1..].split_inclusive(|&digit| digit != 0) {
            total = self.shift(&total, run.len());
            let digit = &run[run.len() - 1];
            match digit.signum() {
                1 => total = self.add(&total, &odd_multiples[entry(digit)]),
                -1 => total = self.add(&total, &odd_multiples[entry(digit)].negated()),
                _ => {}
            }
        }
        total
    }
}
