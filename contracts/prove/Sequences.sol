// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {IBondedLitePoT} from "../bonded/IBondedLitePoT.sol";
import {Subject} from "./Subject.sol";

/// @dev Every sequence of `STEPS` calls that succeed, by any callers, with any values, at any times.
/// A call that reverts changes nothing, so it ends its path. Every round has a fault in its padding,
/// which takes no precompile to prove. What happened is recorded here, and never read back from the
/// contract under test.
contract Sequences is Subject {
    /// @dev One search proves all four. `PROPERTIES` is a mask of them, so that a mutant must be
    /// caught by the one that it is meant for.
    uint256 private constant REWIND = 1;
    uint256 private constant PAYMENT = 2;
    uint256 private constant SETTLEMENT = 4;
    uint256 private constant EXCLUSION = 8;

    enum Fate {
        Reserved,
        Live,
        Voided,
        Spent
    }

    struct Bond {
        address operator;
        Fate fate;
        uint256 postedAt;
        uint256 slotStart;
        uint256 slotEnd;
    }

    struct Round {
        uint256 bond;
        uint256 mark;
        bytes answer;
    }

    uint256 private properties;
    Bond[] private bonds;
    Round[] private rounds;
    uint256 private bookedUntil;
    uint256 private posts;

    function setUp() external {
        _deploy(3, 1, 4);
        // Other operators' bonds. Without them, a wrong payment would fail for want of ether.
        vm.deal(address(ceremony), 10 * BOND);
        properties = vm.envUint("PROPERTIES");
    }

    function check_everySequence() external {
        for (uint256 steps = vm.envUint("STEPS"); steps > 0; --steps) {
            vm.warp(block.timestamp + svm.createUint(32, "seconds"));
            address caller = address(uint160(0x10000 | svm.createUint(8, "caller")));
            uint256 action = svm.createUint(2, "action");
            if (action == 0) _post(caller);
            else if (action == 1) _reserve(caller);
            else if (action == 2) _disprove(caller);
            else _withdraw(caller);

            _claim(REWIND, ceremony.roundCount() == rounds.length);
            for (uint256 i; i < rounds.length; ++i) {
                _claim(REWIND, keccak256(_answer(i + 1)) == keccak256(rounds[i].answer));
            }
        }
    }

    function _post(address caller) private {
        uint256 value = _pay(caller);
        uint256 mark = ++posts;
        (bytes memory head, bytes memory g2) = _string(mark);
        bytes memory key = _marked(2 * width, mark);
        vm.prank(caller, caller);
        ceremony.contractUpdate{value: value}(head, new bytes32[](0), g2, g2, g2, key);

        uint256 bond = bonds.length;
        for (uint256 i; i < bonds.length; ++i) {
            if (bonds[i].slotStart <= block.timestamp && block.timestamp < bonds[i].slotEnd) bond = i;
        }
        if (bond == bonds.length) {
            _claim(PAYMENT, value == BOND);
            bonds.push().operator = caller;
        } else {
            _claim(EXCLUSION, bonds[bond].operator == caller && bonds[bond].fate == Fate.Reserved);
            _claim(PAYMENT, value == 0);
            if (bonds[bond].slotEnd == bookedUntil) bookedUntil = bonds[bond].slotEnd = block.timestamp;
        }
        (bonds[bond].fate, bonds[bond].postedAt) = (Fate.Live, block.timestamp);
        rounds.push(Round(bond, mark, _answer(rounds.length + 1)));
    }

    function _reserve(address caller) private {
        uint256 value = _pay(caller);
        vm.prank(caller, caller);
        ceremony.reserveSlot{value: value}();

        _claim(PAYMENT, value == BOND);
        (uint256 start,) = ceremony.slots(caller);
        _claim(EXCLUSION, start >= bookedUntil && start >= block.timestamp);
        bookedUntil = start + SLOT;
        bonds.push(Bond(caller, Fate.Reserved, 0, start, bookedUntil));
    }

    function _disprove(address caller) private {
        uint256 claimed = svm.createUint(256, "round");
        uint256 round = _among(claimed, rounds.length);
        IBondedLitePoT.Opening memory padding = _padding(round == 0 ? svm.createUint(8, "mark") : rounds[round - 1].mark);
        (uint256 held, uint256 own) = (address(ceremony).balance, caller.balance);
        vm.prank(caller, caller);
        ceremony.recvFraud(claimed, 1, 4, padding, padding, padding);

        _claim(REWIND, round != 0);
        Bond storage lost = bonds[rounds[round - 1].bond];
        uint256 reward = lost.fate == Fate.Live ? BOND / 2 : 0;
        _claim(PAYMENT, address(ceremony).balance == held - reward && caller.balance == own + reward);
        lost.fate = Fate.Spent;
        for (; rounds.length > round; rounds.pop()) {
            Bond storage later = bonds[rounds[rounds.length - 1].bond];
            _claim(SETTLEMENT, block.timestamp < later.postedAt + PERIOD);
            if (later.fate == Fate.Live) later.fate = Fate.Voided;
        }
        rounds.pop();
    }

    function _withdraw(address caller) private {
        uint256 claimed = svm.createUint(256, "id");
        uint256 id = _among(claimed, bonds.length);
        address operator = id == 0 ? caller : bonds[id - 1].operator;
        (uint256 held, uint256 own) = (address(ceremony).balance, operator.balance);
        vm.prank(caller, caller);
        ceremony.withdrawBond(claimed);

        _claim(PAYMENT, id != 0);
        Bond storage bond = bonds[id - 1];
        _claim(PAYMENT, bond.fate == Fate.Voided || (bond.fate == Fate.Live && block.timestamp >= bond.postedAt + PERIOD));
        _claim(PAYMENT, address(ceremony).balance == held - BOND && operator.balance == own + BOND);
        bond.fate = Fate.Spent;
    }

    function _claim(uint256 property, bool holds) private view {
        if (properties & property != 0) assert(holds);
    }

    /// @dev `value` as a concrete number, if it is from 1 to `last`. Otherwise 0.
    function _among(uint256 value, uint256 last) private pure returns (uint256 number) {
        for (number = last; number > 0 && number != value; --number) {}
    }

    function _pay(address caller) private returns (uint256 value) {
        value = svm.createUint(64, "value");
        vm.deal(caller, value);
    }

    function _answer(uint256 round) private view returns (bytes memory answer) {
        (, answer) = address(ceremony).staticcall(abi.encodeCall(ceremony.rounds, round));
    }

    /// @dev Four equal elements, of which the last should have been zero.
    function _string(uint256 mark) private view returns (bytes memory g1, bytes memory g2) {
        bytes memory element = _marked(width, mark);
        return (bytes.concat(element, element, element, element), _marked(4 * width, mark));
    }

    function _padding(uint256 mark) private view returns (IBondedLitePoT.Opening memory opening) {
        opening.element = _marked(width, mark);
        opening.path = new bytes32[](3);
        opening.path[0] = width == 1 ? bytes32(mark) : keccak256(opening.element);
        opening.path[1] = keccak256(abi.encode(opening.path[0], opening.path[0]));
        opening.path[2] = keccak256(_marked(4 * width, mark));
    }
}
