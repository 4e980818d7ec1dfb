// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {BN254} from "../BN254.sol";
import {BondedLitePoT} from "./BondedLitePoT.sol";
import {Curve} from "./Curve.sol";

/// @title The bonded ceremony on BN254 (EIP-196 and EIP-197)
contract BondedBN254 is BondedLitePoT {
    uint256 public constant curve = 1;

    constructor(Terms memory terms) BondedLitePoT(terms, 1) Curve(address(0x06), address(0x07), address(0x08)) {}

    function _order() internal pure override returns (uint256) {
        return BN254.Q;
    }

    function _g1() internal pure override returns (bytes memory) {
        return abi.encode(BN254.g1());
    }

    function _g2() internal pure override returns (bytes memory) {
        return abi.encode(BN254.g2());
    }

    function _negate(bytes memory point) internal pure override returns (bytes memory) {
        (uint256 x, uint256 y) = abi.decode(point, (uint256, uint256));
        return abi.encode(x, BN254.P - y);
    }

    function _decompress(bytes calldata element) internal view override returns (bool, bytes memory) {
        (bool valid, uint256[2] memory point) = BN254.decompress(bytes32(element));
        return (valid, abi.encode(point));
    }
}
