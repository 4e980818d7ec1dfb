// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {ILitePoT} from "./ILitePoT.sol";

/// @title BN254 through the precompiles
/// @dev A precompile fails on an invalid point, and also when it runs out of gas. The caller chooses
/// the gas, so nothing here takes a bare failure for evidence.
library BN254 {
    uint256 internal constant P = 0x30644e72e131a029b85045b68181585d97816a916871ca8d3c208c16d87cfd47;
    uint256 internal constant Q = 0x30644e72e131a029b85045b68181585d2833e84879b9709143e1f593f0000001;
    /// @dev The element that encodes the generator (1, 2).
    bytes32 internal constant G1_ELEMENT = bytes32(uint256(1));

    uint256 private constant SIGN_BIT = 1 << 254;
    /// @dev Covers the few opcodes between reading the gas left and making the call.
    uint256 private constant CALL_MARGIN_GAS = 5000;

    function g1() internal pure returns (uint256[2] memory) {
        return [uint256(1), 2];
    }

    function g2() internal pure returns (uint256[4] memory) {
        return [
            0x198e9393920d483a7260bfb731fb5d25f1aa493335a9e71297e485b7aef312c2,
            0x1800deef121f1e76426a00665e5c4479674322d4f75edadd46debd5cd992f6ed,
            0x090689d0585ff075ec9e99ad690c3395bc4b313370b38ef355acdadcd122975b,
            0x12c85ea5db8c6deb4aab71808dcb408fe3d1e7690c43d37b4ce6cc0166fa7daa
        ];
    }

    /// @dev y^2 = x^3 + 3, with both coordinates reduced. The identity does not pass.
    function isOnCurve(uint256 x, uint256 y) internal pure returns (bool) {
        return x < P && y < P && mulmod(y, y, P) == _ySquared(x);
    }

    /// @dev Validity is decided here, in Solidity, and never by a call that failed.
    function decompress(bytes32 element) internal view returns (bool valid, uint256[2] memory point) {
        uint256 x = uint256(element) & ~SIGN_BIT;
        // P = 3 mod 4, so this power of a square is one of its roots.
        uint256[6] memory input = [32, 32, 32, _ySquared(x), (P + 1) / 4, P];
        bool ok;
        uint256 y;
        assembly ("memory-safe") {
            ok := staticcall(gas(), 0x05, input, 0xc0, 0x00, 0x20)
            y := mload(0x00)
        }
        require(ok, ILitePoT.PrecompileFailed());
        if ((y & 1 == 1) != (uint256(element) & SIGN_BIT != 0)) y = P - y;
        return (isOnCurve(x, y), [x, y]);
    }

    function mul(uint256[2] memory point, uint256 scalar) internal view returns (uint256[2] memory product) {
        uint256[3] memory input = [point[0], point[1], scalar];
        bool ok;
        assembly ("memory-safe") {
            ok := staticcall(gas(), 0x07, input, 0x60, product, 0x40)
        }
        require(ok, ILitePoT.PrecompileFailed());
    }

    function add(uint256[2] memory a, uint256[2] memory b) internal view returns (uint256[2] memory sum) {
        uint256[4] memory input = [a[0], a[1], b[0], b[1]];
        bool ok;
        assembly ("memory-safe") {
            ok := staticcall(gas(), 0x06, input, 0x80, sum, 0x40)
        }
        require(ok, ILitePoT.PrecompileFailed());
    }

    /// @dev Whether e(a, b) * e(c, d) = e(x, y) was shown. A failed call shows nothing.
    function productEquals(
        uint256[2] memory a,
        uint256[4] calldata b,
        uint256[2] memory c,
        uint256[4] calldata d,
        uint256[2] memory x,
        uint256[4] memory y
    ) internal view returns (bool holds) {
        bytes memory input = abi.encode(a, b, c, d, _negate(x), y);
        (, holds) = _pairing(input, gasleft());
    }

    /// @dev e(a, b) = e(c, d), for points that are known to be valid.
    function pairingsEqual(uint256[2] memory a, uint256[4] memory b, uint256[2] memory c, uint256[4] memory d)
        internal
        view
        returns (bool)
    {
        (bool ok, bool holds) = _pairing(abi.encode(a, b, _negate(c), d), gasleft());
        require(ok, ILitePoT.PrecompileFailed());
        return holds;
    }

    /// @dev Whether `b` and `d` are valid and e(a, b) = e(c, d). Only the precompile can tell a valid
    /// G2 point, by failing. So the price of a call of this size is first measured on good input, and
    /// the real call gets exactly that: enough to succeed under any fork's prices, and no more to
    /// burn if it fails.
    function validAndPairingsEqual(uint256[2] memory a, uint256[4] memory b, uint256[2] memory c, uint256[4] memory d)
        internal
        view
        returns (bool)
    {
        bytes memory good = abi.encode(g1(), g2(), _negate(g1()), g2());
        bytes memory input = abi.encode(a, b, _negate(c), d);

        uint256 price = gasleft();
        (, bool holds) = _pairing(good, price);
        price -= gasleft();
        // A call receives at most 63/64 of the gas that is left (EIP-150).
        require(holds && gasleft() >= price + price / 63 + CALL_MARGIN_GAS, ILitePoT.PrecompileFailed());

        (, holds) = _pairing(input, price);
        return holds;
    }

    function _pairing(bytes memory input, uint256 gasLimit) private view returns (bool ok, bool holds) {
        assembly ("memory-safe") {
            ok := staticcall(gasLimit, 0x08, add(input, 0x20), mload(input), 0x00, 0x20)
            holds := and(ok, eq(mload(0x00), 1))
        }
    }

    function _negate(uint256[2] memory point) private pure returns (uint256[2] memory) {
        return [point[0], (P - point[1]) % P];
    }

    function _ySquared(uint256 x) private pure returns (uint256) {
        return addmod(mulmod(mulmod(x, x, P), x, P), 3, P);
    }
}
