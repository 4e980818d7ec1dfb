// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {ILitePoT} from "../ILitePoT.sol";
import {IBondedLitePoT} from "./IBondedLitePoT.sol";

/// @title A pairing-friendly curve, through its precompiles
/// @dev Points are bytes in the precompiles' encoding. A precompile fails on an invalid point, and
/// also when it runs out of gas. The caller chooses the gas, so only `_accepts` may take a failure
/// for evidence. Every other failure reverts.
abstract contract Curve is IBondedLitePoT {
    /// @dev Covers the few opcodes between reading the gas left and making the call.
    uint256 private constant CALL_MARGIN_GAS = 5000;

    address private immutable adding;
    address private immutable multiplying;
    address private immutable pairing;

    constructor(address adding_, address multiplying_, address pairing_) {
        (adding, multiplying, pairing) = (adding_, multiplying_, pairing_);
        // A call to an address with nothing behind it succeeds, and gives no output.
        (, bytes memory sum) = adding.staticcall(bytes.concat(_g1(), _g1()));
        require(sum.length != 0, MissingPrecompile());
    }

    function _order() internal pure virtual returns (uint256);

    function _g1() internal pure virtual returns (bytes memory);

    function _g2() internal pure virtual returns (bytes memory);

    /// @dev -point, for a point of G1 other than the identity.
    function _negate(bytes memory point) internal pure virtual returns (bytes memory);

    /// @dev Whether a G1 element is valid and, if it is, its point, which is never the identity.
    function _decompress(bytes calldata element) internal view virtual returns (bool valid, bytes memory point);

    function _add(bytes memory a, bytes memory b) internal view returns (bytes memory) {
        return _run(adding, bytes.concat(a, b));
    }

    /// @dev scalar * key. It reverts unless the key is a point of G1.
    function _multiply(bytes memory key, uint256 scalar) internal view returns (bytes memory) {
        (bool ok, bytes memory product) = multiplying.staticcall(abi.encodePacked(key, scalar));
        require(ok, ILitePoT.InvalidKey());
        return product;
    }

    /// @dev Whether the product of the pairings was shown to be 1. A failed call shows nothing.
    function _shownToCancel(bytes memory pairs) internal view returns (bool) {
        (bool ok, bytes memory output) = pairing.staticcall(pairs);
        return ok && _isOne(output);
    }

    /// @dev e(a, b) = e(c, d), for points that are known to be valid.
    function _pairingsEqual(bytes memory a, bytes memory b, bytes memory c, bytes memory d)
        internal
        view
        returns (bool)
    {
        return _isOne(_run(pairing, bytes.concat(a, b, _negate(c), d)));
    }

    /// @dev Whether `b` and `d` are valid and e(a, b) = e(c, d).
    function _validAndPairingsEqual(bytes memory a, bytes memory b, bytes memory c, bytes memory d)
        internal
        view
        returns (bool)
    {
        (bool valid, bytes memory output) =
            _accepts(pairing, bytes.concat(a, b, _negate(c), d), bytes.concat(_g1(), _g2(), _g1(), _g2()));
        return valid && _isOne(output);
    }

    /// @dev Whether a precompile accepts `input`. Its price is first measured on `good`, a valid input
    /// of the same size, and the real call gets exactly that: enough to succeed under any fork's
    /// prices, and no more to burn if it fails.
    function _accepts(address precompile, bytes memory input, bytes memory good)
        internal
        view
        returns (bool accepted, bytes memory output)
    {
        uint256 price = gasleft();
        _run(precompile, good);
        price -= gasleft();
        // A call receives at most 63/64 of the gas that is left (EIP-150).
        require(gasleft() >= price + price / 63 + CALL_MARGIN_GAS, ILitePoT.PrecompileFailed());
        return precompile.staticcall{gas: price}(input);
    }

    function _run(address precompile, bytes memory input) internal view returns (bytes memory) {
        (bool ok, bytes memory output) = precompile.staticcall(input);
        require(ok && output.length != 0, ILitePoT.PrecompileFailed());
        return output;
    }

    function _isOne(bytes memory output) private pure returns (bool) {
        return uint256(bytes32(output)) == 1;
    }
}
