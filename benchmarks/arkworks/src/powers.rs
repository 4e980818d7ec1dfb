//! A string, on nothing but arkworks' public operations and rayon.

use std::iter::successors;

use ark_bn254::{Bn254, Fq, Fq2, Fr, G1Affine, G2Affine};
use ark_ec::pairing::Pairing;
use ark_ec::scalar_mul::glv::GLVConfig;
use ark_ec::short_weierstrass::{Affine, Projective, SWCurveConfig};
use ark_ec::{AffineRepr, CurveGroup, VariableBaseMSM};
use ark_ff::{BigInt, BigInteger, Field, PrimeField, UniformRand, Zero};
use ark_std::rand::rngs::OsRng;
use rayon::prelude::*;

/// Bit 254, within an element's first byte.
const SIGN_BIT: u8 = 0x40;

pub struct Powers {
    g1: Vec<G1Affine>,
    g2: Vec<G2Affine>,
}

impl Powers {
    pub fn decode(input: &[u8], n: usize) -> Option<Self> {
        let (g1, g2) = input.as_chunks().0.split_at(n);
        Some(Self {
            g1: g1
                .par_iter()
                .copied()
                .map(decompress)
                .collect::<Option<_>>()?,
            g2: g2
                .as_chunks()
                .0
                .par_iter()
                .map(read_g2)
                .collect::<Option<_>>()?,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let g1 = self.g1.par_iter().flat_map_iter(|point| {
            let mut element = point.x.into_bigint().to_bytes_be();
            element[0] |= SIGN_BIT * u8::from(point.y.into_bigint().is_odd());
            element
        });
        let g2 = self.g2.par_iter().flat_map_iter(|point| {
            let words = [point.x.c1, point.x.c0, point.y.c1, point.y.c0];
            words
                .into_iter()
                .flat_map(|word| word.into_bigint().to_bytes_be())
        });
        g1.chain(g2).collect()
    }

    /// One product of two pairings covers both groups, as in gnark-crypto's `SameRatioMany`.
    pub fn is_well_formed(&self) -> bool {
        let ([a, next_a], [b, next_b]) = (shifted_sums(&self.g1), shifted_sums(&self.g2));
        Bn254::multi_pairing([next_a, -a], [b, next_b]).is_zero()
    }

    pub fn raised(&self, r: Fr) -> Self {
        Self {
            g1: raise(&self.g1, r),
            g2: raise(&self.g2, r),
        }
    }
}

fn read_fq(word: [u8; 32]) -> Option<Fq> {
    let (limbs, _) = word.as_chunks();
    Fq::from_bigint(BigInt([3, 2, 1, 0].map(|i| u64::from_be_bytes(limbs[i]))))
}

fn decompress(mut element: [u8; 32]) -> Option<G1Affine> {
    let odd = element[0] & SIGN_BIT != 0;
    element[0] &= !SIGN_BIT;
    let x = read_fq(element)?;
    let (y, minus_y) = G1Affine::get_ys_from_x_unchecked(x)?;
    Some(G1Affine::new_unchecked(
        x,
        if y.into_bigint().is_odd() == odd {
            y
        } else {
            minus_y
        },
    ))
}

fn read_g2(words: &[[u8; 32]; 4]) -> Option<G2Affine> {
    let [x_imag, x_real, y_imag, y_real] = words.map(read_fq);
    let point = G2Affine::new_unchecked(Fq2::new(x_real?, x_imag?), Fq2::new(y_real?, y_imag?));
    (point.is_on_curve() && point.is_in_correct_subgroup_assuming_on_curve()).then_some(point)
}

/// r, r², r³, ...
fn powers_of(r: Fr, count: usize) -> Vec<Fr> {
    successors(Some(r), |power| Some(*power * r))
        .take(count)
        .collect()
}

/// (Σ ρ^i·X_{i-1}, Σ ρ^i·X_i) over i = 1..n. With powers of one ρ, the second gives the first.
fn shifted_sums<C: SWCurveConfig<ScalarField = Fr>>(points: &[Affine<C>]) -> [Projective<C>; 2] {
    let generator = Affine::generator();
    if let [only] = *points {
        return [generator.into(), only.into()];
    }
    let (rho, n) = (Fr::rand(&mut OsRng), points.len());
    let second = Projective::msm_unchecked(points, &powers_of(rho, n));
    let first = (second + generator - points[n - 1] * rho.pow([n as u64])) * rho;
    [first, second]
}

fn raise<C: GLVConfig<ScalarField = Fr>>(points: &[Affine<C>], r: Fr) -> Vec<Affine<C>> {
    let products: Vec<_> = points
        .par_iter()
        .zip(powers_of(r, points.len()))
        .map(|(point, power)| C::glv_mul_projective(point.into_group(), power))
        .collect();
    Projective::normalize_batch(&products)
}
