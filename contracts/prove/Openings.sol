// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {IBondedLitePoT} from "../bonded/IBondedLitePoT.sol";
import {Subject} from "./Subject.sol";

/// @dev A string of any bytes, with n = 5 in three chunks of two, and k = 3. So there is padding in the
/// last chunk, among the chunk roots, and among the G2 leaves.
contract Openings is Subject {
    address private constant OPERATOR = address(0x10000);

    mapping(uint256 group => bytes32[]) private hashes;

    function setUp() external {
        _deploy(5, 3, 2);
        _post(_elements(1, 6, 32 * width), _elements(2, 3, 128 * width));
    }

    /// @custom:halmos --array-lengths opening.element={0,32,64,128,256},opening.path={0,1,2,3,4,5},opening.witness={0,48}
    function check_onlyTheElementAtThatPositionOpens(uint8 group, uint256 index, IBondedLitePoT.Opening calldata opening)
        external
        view
    {
        ceremony.verifyOpening(1, group, index, opening);

        bool found;
        for (uint256 g = 1; g <= 2; ++g) {
            for (uint256 i; i < hashes[g].length; ++i) {
                if (group == g && index == i + 1) found = keccak256(opening.element) == hashes[g][i];
            }
        }
        assert(found);
    }

    function _elements(uint256 group, uint256 count, uint256 size) private returns (bytes[] memory elements) {
        elements = new bytes[](count);
        for (uint256 i; i < count; ++i) {
            elements[i] = svm.createBytes(size, "element");
            hashes[group].push(keccak256(elements[i]));
        }
    }

    function _post(bytes[] memory g1, bytes[] memory g2) private {
        bytes32[] memory roots = new bytes32[](2);
        for (uint256 i; i < 2; ++i) {
            vm.prank(OPERATOR, OPERATOR);
            roots[i] = ceremony.publishChunk(bytes.concat(g1[2 * i + 2], g1[2 * i + 3]));
        }
        bytes memory sigma = _marked(4 * width, 1);
        bytes memory key = _marked(2 * width, 1);
        vm.deal(OPERATOR, BOND);
        vm.prank(OPERATOR, OPERATOR);
        ceremony.contractUpdate{value: BOND}(
            bytes.concat(g1[0], g1[1]), roots, bytes.concat(g2[0], g2[1], g2[2]), sigma, sigma, key
        );
    }
}
