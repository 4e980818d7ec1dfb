//! Bulk operations on runs of points.

use ark_bn254::{Fq, Fr, g1, g2};
use ark_ec::short_weierstrass::{Affine, Projective, SWCurveConfig};
use ark_ec::{CurveGroup, VariableBaseMSM};
use ark_ff::{BigInteger, Field, PrimeField};
use rayon::prelude::*;

use crate::encoding::{Coordinate, point_bytes, read_point, read_word, write_word};

pub trait Group: SWCurveConfig<BaseField: Coordinate, ScalarField = Fr> {
    const ELEMENT_BYTES: usize;
    fn decode(element: &[u8]) -> Option<Affine<Self>>;
    fn encode(point: &Affine<Self>) -> Vec<u8>;
}

impl Group for g1::Config {
    const ELEMENT_BYTES: usize = 32;

    fn decode(element: &[u8]) -> Option<Affine<Self>> {
        let mut word = read_word(element);
        let odd = word.get_bit(254);
        word.0[3] &= !(1 << 62);
        let x = Fq::from_bigint(word)?;
        let y = (x.square() * x + Self::COEFF_B).sqrt()?;
        let y = if y.into_bigint().is_odd() == odd {
            y
        } else {
            -y
        };
        Some(Affine::new_unchecked(x, y))
    }

    fn encode(point: &Affine<Self>) -> Vec<u8> {
        let mut word = point.x.into_bigint();
        word.0[3] |= u64::from(point.y.into_bigint().is_odd()) << 62;
        let mut out = vec![0; 32];
        write_word(word, &mut out);
        out
    }
}

impl Group for g2::Config {
    const ELEMENT_BYTES: usize = 128;

    fn decode(element: &[u8]) -> Option<Affine<Self>> {
        read_point(element).filter(Affine::is_in_correct_subgroup_assuming_on_curve)
    }

    fn encode(point: &Affine<Self>) -> Vec<u8> {
        point_bytes(point)
    }
}

pub struct Run<G: Group>(Vec<Affine<G>>);

impl<G: Group> Run<G> {
    pub fn decode(elements: &[u8], _portable: bool) -> Self {
        let points: Vec<_> = elements
            .par_chunks(G::ELEMENT_BYTES)
            .map(G::decode)
            .collect();
        Self(points.into_iter().map_while(|point| point).collect())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn point(&self, index: usize) -> Affine<G> {
        self.0[index]
    }

    pub fn shifted_sums(
        &self,
        start: usize,
        stop: usize,
    ) -> Result<[Affine<G>; 2], getrandom::Error> {
        let mut random = vec![0; 17 * (stop - start)];
        getrandom::fill(&mut random)?;
        let scalars: Vec<_> = random.chunks(17).map(Fr::from_le_bytes_mod_order).collect();
        let sum = |at| Projective::msm_unchecked(&self.0[at..], &scalars).into_affine();
        Ok(rayon::join(|| sum(start), || sum(start + 1)).into())
    }

    pub fn scaled(&self, first: Fr, ratio: Fr) -> Vec<u8> {
        let scale = |(i, point): (usize, &Affine<G>)| *point * (first * ratio.pow([i as u64]));
        let points: Vec<_> = self.0.par_iter().enumerate().map(scale).collect();
        Projective::normalize_batch(&points)
            .iter()
            .flat_map(G::encode)
            .collect()
    }
}
