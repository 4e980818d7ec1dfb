package main

import (
	"math/big"
	"sync/atomic"

	"github.com/consensys/gnark-crypto/parallel"
)

// curve is what the tasks need from one of gnark-crypto's packages, which share no types.
type curve[A, B any] struct {
	order         *big.Int
	g1            group[A]
	g2            group[B]
	sameRatioMany func(slices ...any) error
	toLagrange    func([]A) ([]A, error)
}

type group[P any] struct {
	generator    P
	elementBytes int
	decode       func(points []P, elements []byte) bool
	members      func(points []P) bool
	encode       func(point *P, element []byte)
	multiply     func(points []P, forEachPower visitor)
}

// visitor calls visit with each index and its scalar, on every core.
type visitor func(visit func(i int, power *big.Int))

// read puts the generator in front of the elements' points, as mpcsetup expects.
func (g group[P]) read(elements []byte) ([]P, bool) {
	points := make([]P, 1+len(elements)/g.elementBytes)
	points[0] = g.generator
	var invalid atomic.Bool
	parallel.Execute(len(points)-1, func(start, end int) {
		if !g.decode(points[1+start:1+end], elements[start*g.elementBytes:end*g.elementBytes]) {
			invalid.Store(true)
		}
	})
	return points, !invalid.Load() && g.members(points[1:])
}

func (g group[P]) write(points []P) []byte {
	output := make([]byte, len(points)*g.elementBytes)
	parallel.Execute(len(points), func(start, end int) {
		for i := start; i < end; i++ {
			g.encode(&points[i], output[i*g.elementBytes:][:g.elementBytes])
		}
	})
	return output
}

// raise is mpcsetup's UpdateMonomials, which uses one core, spread over all of them.
func (g group[P]) raise(points []P, r, order *big.Int) []byte {
	g.multiply(points, func(visit func(int, *big.Int)) {
		parallel.Execute(len(points), func(start, end int) {
			power := new(big.Int).Exp(r, big.NewInt(int64(start+1)), order)
			for i := start; i < end; i++ {
				visit(i, power)
				power.Mod(power.Mul(power, r), order)
			}
		})
	})
	return g.write(points)
}

func oneByOne[P any](decode func(point *P, element []byte) bool) func([]P, []byte) bool {
	return func(points []P, elements []byte) bool {
		size := len(elements) / len(points)
		for i := range points {
			if !decode(&points[i], elements[i*size:][:size]) {
				return false
			}
		}
		return true
	}
}

type multiplier[P any] interface {
	*P
	ScalarMultiplication(*P, *big.Int) *P
}

func multiplyEach[P any, M multiplier[P]](points []P, forEachPower visitor) {
	forEachPower(func(i int, power *big.Int) { M(&points[i]).ScalarMultiplication(&points[i], power) })
}

func sharingInversions[P, J any, M interface {
	multiplier[J]
	FromAffine(*P) *J
}](toAffine func([]J) []P) func([]P, visitor) {
	return func(points []P, forEachPower visitor) {
		products := make([]J, len(points))
		for i := range points {
			M(&products[i]).FromAffine(&points[i])
		}
		multiplyEach[J, M](products, forEachPower)
		copy(points, toAffine(products))
	}
}
