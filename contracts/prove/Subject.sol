// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {IBondedLitePoT} from "../bonded/IBondedLitePoT.sol";

interface Vm {
    function assume(bool) external pure;
    function deal(address, uint256) external;
    function envBytes(string calldata) external view returns (bytes memory);
    function envUint(string calldata) external view returns (uint256);
    function envUint(string calldata, string calldata delimiter) external view returns (uint256[] memory);
    function etch(address, bytes calldata) external;
    function prank(address sender, address origin) external;
    function warp(uint256) external;
}

interface SymbolicVm {
    function createBytes(uint256 size, string calldata name) external pure returns (bytes memory);
    function createUint(uint256 bits, string calldata name) external pure returns (uint256);
}

// halmos does not model the curves. These stand-ins accept every update, which is the worst case for
// each property: a precompile that fails, or says no, only makes an update revert.

contract Adding {
    fallback(bytes calldata points) external returns (bytes memory) {
        return points[points.length / 2:];
    }
}

contract Multiplying {
    fallback(bytes calldata pointAndScalar) external returns (bytes memory) {
        return pointAndScalar[:pointAndScalar.length - 32];
    }
}

contract Pairing {
    fallback(bytes calldata) external returns (bytes memory) {
        return abi.encode(1);
    }
}

/// @dev Deploys the creation code that is in the environment: a shipped artifact's, or a mutant's.
abstract contract Subject {
    Vm internal constant vm = Vm(address(uint160(uint256(keccak256("hevm cheat code")))));
    SymbolicVm internal constant svm = SymbolicVm(address(uint160(uint256(keccak256("svm cheat code")))));

    uint256 internal constant BOND = 1001;
    uint256 internal constant PERIOD = 600;
    uint256 internal constant SLOT = 400;

    IBondedLitePoT internal ceremony;
    /// @dev The words in a G1 element.
    uint256 internal width;

    function _deploy(uint256 n, uint256 k, uint256 chunkSize) internal {
        vm.etch(address(0x0b), type(Adding).runtimeCode);
        vm.etch(address(0x0c), type(Multiplying).runtimeCode);
        vm.etch(address(0x0f), type(Pairing).runtimeCode);
        bytes memory code = bytes.concat(vm.envBytes("CODE"), abi.encode(1, n, k, chunkSize, BOND, PERIOD, SLOT));
        address deployed;
        assembly ("memory-safe") {
            deployed := create(0, add(code, 0x20), mload(code))
        }
        vm.etch(deployed, _redirected(deployed.code));
        ceremony = IBondedLitePoT(deployed);
        width = ceremony.curve();
    }

    /// @dev Bytes of this many words, of which the first is `mark`.
    function _marked(uint256 words, uint256 mark) internal pure returns (bytes memory) {
        return bytes.concat(bytes32(mark), new bytes(32 * (words - 1)));
    }

    /// @dev halmos lets nothing stand in for BN254's precompiles. Their addresses are immutables, so they
    /// are changed to those of BLS12-381's. No other immutable is 6, 7 or 8 in the shapes used here.
    function _redirected(bytes memory code) private view returns (bytes memory) {
        uint256[] memory offsets = vm.envUint("IMMUTABLE_OFFSETS", ",");
        for (uint256 i; i < offsets.length; ++i) {
            uint256 offset = offsets[i];
            assembly ("memory-safe") {
                let word := add(add(code, 0x20), offset)
                switch mload(word)
                case 0x06 { mstore(word, 0x0b) }
                case 0x07 { mstore(word, 0x0c) }
                case 0x08 { mstore(word, 0x0f) }
            }
        }
        return code;
    }
}
