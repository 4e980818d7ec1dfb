//! (Σ c_i·X_i, Σ c_i·X_{i+1}) for secret c, at the cost of about one short multi-scalar product.
//!
//! Call the pair (X_i, X_{i+1}) a link. The run is cut into rows of eight points that overlap in
//! one, so that a row holds seven links, and link b of row a gets the coefficient α_a·β_b. With
//! the column sums S_b = Σ α_a·X_{7a+b}, the results are Σ β_b·S_b and Σ β_b·S_{b+1}.
//!
//! # Soundness
//!
//! Write X_{i+1} - τ·X_i = e_i·G, in a group of prime order q. The second sum is τ times the first
//! exactly when Σ_b β_b·(Σ_a α_a·e_{a,b}) = 0 (mod q). Let some e_{a,b} be non-zero. Whatever the
//! other α are, at most one value of α_a clears the inner sum of column b. If that sum is not
//! zero then, whatever the other β are, at most one value of β_b clears the outer one. Each α and
//! β is independent and uniform among at least 2^134 values that are distinct modulo q, so a
//! broken link is missed with probability at most 2·2^-134 = 2^-133.
//!
//! The last row is moved back to end on the last point. A link that is thus in two rows counts as
//! two of the e_{a,b}, and the argument stands.

use ark_ec::CurveGroup;
use ark_ec::short_weierstrass::{Affine, Projective, SWCurveConfig};
use ark_ff::AdditiveGroup;
use rayon::prelude::*;

use crate::buckets::{RowScalars, weighted_sum};
use crate::lanes::affine::AffineLanes;
use crate::lanes::{LANES, Lanes};

/// Bits of randomness in each α and β, for a miss probability of 2^-133.
pub const SOUND_BITS: usize = 134;

/// The same for 2^-15: enough to steer a search whose result is then confirmed.
pub const ROUGH_BITS: usize = 16;

const LINKS_PER_ROW: usize = LANES - 1;

/// The secrets of one pair of sums.
pub struct Coefficients {
    /// The α. A single row needs none.
    rows: Option<RowScalars>,
    /// The β, from the top bit down: bit b of each byte belongs to β_b.
    columns: Vec<u8>,
}

impl Coefficients {
    pub fn draw(links: usize, bits: usize) -> Result<Self, getrandom::Error> {
        let mut columns = vec![0; bits];
        getrandom::fill(&mut columns)?;
        let rows = (links > LINKS_PER_ROW)
            .then(|| RowScalars::draw(links.div_ceil(LINKS_PER_ROW), bits))
            .transpose()?;
        Ok(Self { rows, columns })
    }
}

/// The sums over every link of `points`, for coefficients drawn for that many links.
pub fn shifted_sums<C: SWCurveConfig, L: Lanes<Scalar = C::BaseField>>(
    points: &[Affine<C>],
    coefficients: &Coefficients,
) -> [Affine<C>; 2] {
    let columns = match &coefficients.rows {
        Some(scalars) => &weighted_sum::<C, L>(&rows(points), scalars).unpack(),
        None => points,
    };
    let bits = &coefficients.columns;
    rayon::join(
        || combine_columns(&columns[..columns.len() - 1], bits),
        || combine_columns(&columns[1..], bits),
    )
    .into()
}

fn rows<C: SWCurveConfig, L: Lanes<Scalar = C::BaseField>>(
    points: &[Affine<C>],
) -> Vec<AffineLanes<L>> {
    (0..points.len() - 1)
        .into_par_iter()
        .step_by(LINKS_PER_ROW)
        .map(|start| AffineLanes::pack(&points[start.min(points.len() - LANES)..]))
        .collect()
}

/// Σ β_b·columns_b, with the doublings shared and one table of subset sums for each four columns.
fn combine_columns<C: SWCurveConfig>(columns: &[Affine<C>], bits: &[u8]) -> Affine<C> {
    const TABLE_COLUMNS: usize = 4;
    let tables: Vec<_> = columns.chunks(TABLE_COLUMNS).map(subset_sums).collect();
    let mut total = Projective::ZERO;
    for &row in bits {
        total.double_in_place();
        for (index, table) in tables.iter().enumerate() {
            total += table[usize::from(row >> (index * TABLE_COLUMNS)) % table.len()];
        }
    }
    total.into_affine()
}

/// Entry s is the sum of the points whose bits are set in s.
fn subset_sums<C: SWCurveConfig>(points: &[Affine<C>]) -> Vec<Affine<C>> {
    let mut sums = vec![Projective::ZERO];
    for point in points {
        for subset in 0..sums.len() {
            sums.push(sums[subset] + point);
        }
    }
    Projective::normalize_batch(&sums)
}

/// From Python the coefficients are secret, and a sum that dropped some of their bits would still
/// have the right ratio. Here they are known, so the sums are compared exactly.
#[cfg(test)]
mod tests {
    use ark_ec::{AffineRepr, VariableBaseMSM};
    use ark_ff::Field;

    use super::*;
    use crate::engine::{self, Bulk};
    use crate::group::Group;

    fn link_coefficients<Fr: Field>(links: usize, coefficients: &Coefficients) -> Vec<Fr> {
        let alphas = coefficients
            .rows
            .as_ref()
            .map_or(vec![Fr::ONE], RowScalars::values::<Fr>);
        let mut result = vec![Fr::ZERO; links];
        for column in 0..links.min(LINKS_PER_ROW) {
            let bits = coefficients
                .columns
                .iter()
                .map(|byte| Fr::from(byte >> column & 1));
            let beta = bits.fold(Fr::ZERO, |high, bit| high.double() + bit);
            for (row, alpha) in alphas.iter().enumerate() {
                let start = (row * LINKS_PER_ROW).min(links.saturating_sub(LINKS_PER_ROW));
                result[start + column] += beta * alpha;
            }
        }
        result
    }

    fn assert_exact<G: Group>(bulk: &dyn Bulk<G>, multiples: &[i64]) {
        let generator = Affine::<G>::generator();
        let size = |multiple: &i64| generator.mul_bigint([multiple.unsigned_abs()]);
        let signed = multiples
            .iter()
            .map(|m| if *m < 0 { -size(m) } else { size(m) });
        let points = Projective::normalize_batch(&signed.collect::<Vec<_>>());
        let links = points.len() - 1;
        for bits in [SOUND_BITS, ROUGH_BITS] {
            let coefficients = Coefficients::draw(links, bits).unwrap();
            let scalars = link_coefficients::<G::ScalarField>(links, &coefficients);
            let expected = [&points[..links], &points[1..]]
                .map(|points| Projective::msm(points, &scalars).unwrap().into_affine());
            assert_eq!(bulk.shifted_sums(&points, &coefficients), expected);
        }
    }

    #[test]
    fn sums_are_exact_at_every_window_width() {
        let portable = engine::portable::engine::<ark_bn254::Bn254, 4>();
        for length in (1..=17).chain((5..=17).map(|exponent| 1 << exponent)) {
            assert_exact(portable.g1, &Vec::from_iter(1..=length));
        }
    }

    #[test]
    fn sums_are_exact_when_lanes_meet_different_exceptions() {
        let multiples = Vec::from_iter((0..700_i64).map(|i| i.pow(3) % 1009 % 5 - 2));
        for engine in engine::bn254() {
            assert_exact(engine.g1, &multiples);
            assert_exact(engine.g2, &multiples);
        }
        for engine in engine::bls12_381() {
            assert_exact(engine.g1, &multiples);
            assert_exact(engine.g2, &multiples);
        }
    }
}
