//! The instructions in plain Rust, so that unit tests run this engine on any CPU. The tests in
//! Python run the real ones, where the CPU has them.

use std::arch::x86_64::{__m128i, __m512i};
use std::array::from_fn;

use bytemuck::must_cast;

use crate::lanes::{LANES, Mask, mask_where};

fn lanes(vector: __m512i) -> [i64; LANES] {
    must_cast(vector)
}

fn each(lane: impl Fn(usize) -> i64) -> __m512i {
    must_cast::<[i64; LANES], _>(from_fn(lane))
}

/// Adds 52 bits of the product of the low 52 bits of `a` and `b`.
fn multiply_add(sum: __m512i, a: __m512i, b: __m512i, shift: u32) -> __m512i {
    let low = |value: i64| value as u128 % (1 << 52);
    each(|i| {
        let product = low(lanes(a)[i]) * low(lanes(b)[i]);
        lanes(sum)[i].wrapping_add(low((product >> shift) as i64) as i64)
    })
}

pub unsafe fn _mm512_madd52lo_epu64(sum: __m512i, a: __m512i, b: __m512i) -> __m512i {
    multiply_add(sum, a, b, 0)
}

pub unsafe fn _mm512_madd52hi_epu64(sum: __m512i, a: __m512i, b: __m512i) -> __m512i {
    multiply_add(sum, a, b, 52)
}

pub unsafe fn _mm512_add_epi64(a: __m512i, b: __m512i) -> __m512i {
    each(|i| lanes(a)[i].wrapping_add(lanes(b)[i]))
}

pub unsafe fn _mm512_sub_epi64(a: __m512i, b: __m512i) -> __m512i {
    each(|i| lanes(a)[i].wrapping_sub(lanes(b)[i]))
}

pub unsafe fn _mm512_and_si512(a: __m512i, b: __m512i) -> __m512i {
    each(|i| lanes(a)[i] & lanes(b)[i])
}

pub unsafe fn _mm512_sra_epi64(a: __m512i, count: __m128i) -> __m512i {
    each(|i| lanes(a)[i] >> must_cast::<_, [u64; 2]>(count)[0])
}

pub unsafe fn _mm512_cmplt_epi64_mask(a: __m512i, b: __m512i) -> Mask {
    mask_where(|i| lanes(a)[i] < lanes(b)[i])
}

pub unsafe fn _mm512_cmpeq_epi64_mask(a: __m512i, b: __m512i) -> Mask {
    mask_where(|i| lanes(a)[i] == lanes(b)[i])
}

pub unsafe fn _mm512_mask_blend_epi64(mask: Mask, a: __m512i, b: __m512i) -> __m512i {
    each(|i| lanes([a, b][usize::from(mask >> i & 1)])[i])
}

pub unsafe fn _mm512_mask_add_epi64(rest: __m512i, mask: Mask, a: __m512i, b: __m512i) -> __m512i {
    unsafe { _mm512_mask_blend_epi64(mask, rest, _mm512_add_epi64(a, b)) }
}

pub unsafe fn _mm512_permutex2var_epi64(a: __m512i, sources: __m512i, b: __m512i) -> __m512i {
    each(|i| [lanes(a), lanes(b)].as_flattened()[lanes(sources)[i] as usize % (2 * LANES)])
}
