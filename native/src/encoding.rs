//! Points with both of their coordinates, as the precompiles and the provers' files hold them.

use ark_ec::short_weierstrass::Affine;
use ark_ff::{BigInteger, Field};

use crate::curve::Montgomery;
use crate::group::Group;

const LARGER_FLAG: u8 = 0x80;

/// `x ‖ y`, where all zeros is the identity.
#[derive(Clone, Copy)]
pub struct Layout {
    /// A big-endian number may have zeros in front.
    pub number_bytes: usize,
    pub imaginary_first: bool,
    /// Little-endian and in arkworks' Montgomery form, or else big-endian and plain.
    pub montgomery: bool,
}

impl Layout {
    /// The two layouts of provers' files, which have no padding.
    pub fn of_files<G: Group>(montgomery: bool) -> Self {
        Self {
            number_bytes: size_of_val(G::Fq::MODULUS_WORDS),
            imaginary_first: !montgomery,
            montgomery,
        }
    }

    pub fn point_bytes<G: Group>(self) -> usize {
        2 * G::BaseField::extension_degree() as usize * self.number_bytes
    }

    /// `None` unless the bytes are a point of the curve. The subgroup is not tested.
    pub fn read<G: Group>(self, bytes: &[u8]) -> Option<Affine<G>> {
        if bytes.len() != self.point_bytes::<G>() {
            return None;
        }
        let (x, y) = bytes.split_at(bytes.len() / 2);
        // arkworks also holds the identity as (0, 0), and counts it as on the curve.
        let point = Affine::new_unchecked(self.read_coordinate(x)?, self.read_coordinate(y)?);
        point.is_on_curve().then_some(point)
    }

    /// The same for a big-endian x alone, whose top bit is set for the larger y.
    pub fn read_compressed<G: Group>(self, bytes: &[u8]) -> Option<Affine<G>> {
        let mut x = bytes.to_vec();
        let is_larger = x[0] & LARGER_FLAG != 0;
        x[0] &= !LARGER_FLAG;
        Affine::get_point_from_x_unchecked(self.read_coordinate(&x)?, is_larger)
    }

    /// `out` starts as zeros.
    pub fn write<G: Group>(self, point: &Affine<G>, out: &mut [u8]) {
        let (x, y) = out.split_at_mut(out.len() / 2);
        for (coordinate, out) in [(point.x, x), (point.y, y)] {
            let count = out.len() / self.number_bytes;
            for (part, number) in coordinate.to_base_prime_field_elements().enumerate() {
                let at = self.offset(part, count);
                self.write_number(number, &mut out[at..at + self.number_bytes]);
            }
        }
    }

    pub fn to_bytes<G: Group>(self, point: &Affine<G>) -> Vec<u8> {
        let mut bytes = vec![0; self.point_bytes::<G>()];
        self.write(point, &mut bytes);
        bytes
    }

    fn offset(self, part: usize, count: usize) -> usize {
        let position = if self.imaginary_first {
            count - 1 - part
        } else {
            part
        };
        position * self.number_bytes
    }

    fn read_coordinate<F: Field<BasePrimeField: Montgomery>>(self, bytes: &[u8]) -> Option<F> {
        let count = bytes.len() / self.number_bytes;
        // An invalid number ends the parts early, and too few of them make no coordinate.
        F::from_base_prime_field_elems((0..count).map_while(|part| {
            self.read_number(&bytes[self.offset(part, count)..][..self.number_bytes])
        }))
    }

    fn read_number<F: Montgomery>(self, bytes: &[u8]) -> Option<F> {
        if self.montgomery {
            let mut held = F::BigInt::default();
            for (word, bytes) in held.as_mut().iter_mut().zip(bytes.as_chunks().0) {
                *word = u64::from_le_bytes(*bytes);
            }
            return (held < F::MODULUS).then(|| F::from_held(held));
        }
        let (padding, number) = bytes.split_at(bytes.len() - size_of_val(F::MODULUS_WORDS));
        F::from_bigint(read_big_endian(number)).filter(|_| padding.iter().all(|&byte| byte == 0))
    }

    fn write_number<F: Montgomery>(self, number: F, out: &mut [u8]) {
        if self.montgomery {
            for (bytes, word) in out.chunks_exact_mut(8).zip(number.held().as_ref()) {
                bytes.copy_from_slice(&word.to_le_bytes());
            }
        } else {
            write_big_endian(number.into_bigint(), out);
        }
    }
}

pub fn read_big_endian<B: BigInteger>(bytes: &[u8]) -> B {
    let mut number = B::default();
    for (word, bytes) in number
        .as_mut()
        .iter_mut()
        .zip(bytes.as_chunks().0.iter().rev())
    {
        *word = u64::from_be_bytes(*bytes);
    }
    number
}

pub fn write_big_endian(number: impl BigInteger, out: &mut [u8]) {
    for (bytes, word) in out.rchunks_exact_mut(8).zip(number.as_ref()) {
        bytes.copy_from_slice(&word.to_be_bytes());
    }
}
