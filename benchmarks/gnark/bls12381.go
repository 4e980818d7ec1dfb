package main

import (
	"bytes"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/kzg"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/mpcsetup"
)

const (
	numberBytes    = 64
	compressedFlag = 0x80
	largerYFlag    = 0x20
)

var (
	zeros [numberBytes - fp.Bytes]byte
	four  = fp.NewElement(4)
)

func newBLS12381() curve[bls.G1Affine, bls.G2Affine] {
	_, _, g1, g2 := bls.Generators()
	return curve[bls.G1Affine, bls.G2Affine]{
		order: fr.Modulus(),
		g1: group[bls.G1Affine]{
			generator:    g1,
			elementBytes: numberBytes,
			decode:       oneByOne(readG1),
			members:      bls.IsInSubGroupBatchG1,
			encode: func(point *bls.G1Affine, element []byte) {
				compressed := point.Bytes()
				copy(element[8:32], compressed[:24])
				copy(element[40:], compressed[24:])
			},
			multiply: sharingInversions(bls.BatchJacobianToAffineG1),
		},
		g2: group[bls.G2Affine]{
			generator:    g2,
			elementBytes: 4 * numberBytes,
			decode:       oneByOne(readG2),
			members:      bls.IsInSubGroupBatchG2,
			encode: func(point *bls.G2Affine, element []byte) {
				for i, number := range numbers(point) {
					copy(element[i*numberBytes+len(zeros):], number.Marshal())
				}
			},
			multiply: multiplyEach[bls.G2Affine],
		},
		sameRatioMany: mpcsetup.SameRatioMany,
		toLagrange:    kzg.ToLagrangeG1,
	}
}

// readG1 is SetBytes without its subgroup test, which is left to the batch.
func readG1(point *bls.G1Affine, element []byte) bool {
	var x [fp.Bytes]byte
	copy(x[:24], element[8:32])
	copy(x[24:], element[40:])
	larger := x[0]&largerYFlag != 0
	x[0] = (x[0] ^ compressedFlag) &^ largerYFlag
	padded := bytes.Equal(element[:8], zeros[:8]) && bytes.Equal(element[32:40], zeros[:8])
	if !padded || point.X.SetBytesCanonical(x[:]) != nil {
		return false
	}
	var square fp.Element
	square.Square(&point.X).Mul(&square, &point.X).Add(&square, &four)
	if point.Y.Sqrt(&square) == nil {
		return false
	}
	if point.Y.LexicographicallyLargest() != larger {
		point.Y.Neg(&point.Y)
	}
	return true
}

func readG2(point *bls.G2Affine, element []byte) bool {
	for i, number := range numbers(point) {
		value, padded := bytes.CutPrefix(element[i*numberBytes:][:numberBytes], zeros[:])
		if !padded || number.SetBytesCanonical(value) != nil {
			return false
		}
	}
	return point.IsOnCurve()
}

func numbers(point *bls.G2Affine) [4]*fp.Element {
	return [4]*fp.Element{&point.X.A0, &point.X.A1, &point.Y.A0, &point.Y.A1}
}
